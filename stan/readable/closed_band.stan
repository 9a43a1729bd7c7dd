{% set rounding = "out_of, heaping, multiples" if ceiling else "heaping, multiples" %}
/** log P(low <= Y <= high | Z = z), summed over the recalled counts r that could give that. */
real log_closed_band(int low, int high, int z{{ given.arguments }}) {
  {% if heaping %}
  int first = max(low - max(multiples) %/% 2, 0);
  int last = high + max(multiples) %/% 2;
  {% else %}
  int first = low;
  int last = high;
  {% endif %}
  {% if ceiling %}
  last = min(last, out_of);
  {% endif %}
  real log_p = -1e300; // for -infinity, which has no gradient
  {% if recall %}
  for (r in first:last) {
    real log_term = {{ recall.function }}_lpmf(r | z, {{ recall.names }});
    {% if heaping %}
    log_term += log_written(low, high, r, {{ rounding }});
    {% endif %}
    log_p = log_sum_exp(log_p, log_term);
  }
  {% else %}
  if (first <= z && z <= last) { // the count is recalled exactly
    log_p = {{ "log_written(low, high, z, " ~ rounding ~ ")" if heaping else "0" }};
  }
  {% endif %}
  return log_p;
}
