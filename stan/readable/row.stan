{% for c in regressions %}
real {{ c.predictor }} = {{ c.in_row }};
{% endfor %}
{% if recall or heaping or bands %}
{% set top = "out_of[i]" if ceiling else "z_max[i]" %}
{% set first, last = ("first", "last") if records else ("0", top) %}
{% set term = "terms[z - first + 1]" if records else "terms[z + 1]" %}
{% if records %}
int first = record[i] < 0 ? 0 : record[i]; // a record leaves one term of the sum
int last = record[i] < 0 ? {{ top }} : record[i];
{% endif %}
vector[{{ "last - first" if records else last }} + 1] terms; // log P(Z = z, the report)
for (z in {{ first }}:{{ last }}) {
  {{ term }} = {{ count.function }}_lpmf(z | {{ count.in_row }})
  {% if bands and ceiling %}
      + log_closed_band(y[i], y_high[i], z{{ given.in_row }});
  {% elif bands %}
      + log_report(y[i], y_high[i], z{{ given.in_row }});
  {% elif heaping %}
      + log_closed_band(y[i], y[i], z{{ given.in_row }});
  {% else %}
      + {{ recall.function }}_lpmf(y[i] | z, {{ recall.in_row }});
  {% endif %}
}
{% if bands and not ceiling %}
if (y_high[i] < 0{{ " && record[i] < 0" if records else "" }}) {
  // Any true count above z_max is taken to give a report in the open band, and joins the last term.
  real left = 1 - 1e-13;
  for (z in 0:z_max[i]) {
    left -= exp({{ count.function }}_lpmf(z | {{ count.in_row }}));
  }
  terms[z_max[i] + 1] = log_sum_exp(terms[z_max[i] + 1], log(fmax(left, 1e-300)));
}
{% endif %}
{% endif %}
