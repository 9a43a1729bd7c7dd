// P(report | Z = z) depends only on a row's cell and report, so rows share it.
vector[N_entries] given;
{
  int done = 0;
  int columns = 0;
  {% if heaping or bands %}
  int band = 0;
  int weights = 0;
  {% endif %}
  for (t in 1:N_tables) {
    int k = table_cell[t];
    int height = table_top[t] + 1;
    int width = table_width[t];
    array[width] int recalled = segment(table_r, columns + 1, width);
    columns += width;
    {% if table %}
    matrix[height, width] pmf = {{ table.function }}(
        recalled, table_top[t],
        {{ recall.of_cell("k") }}{{ ", table_constants" if table.constants else "" }});
    {% else %}
    matrix[height, width] pmf;
    for (a in 1:width) {
      for (z in 0:table_top[t]) {
        pmf[z + 1, a] = {{ recall.function }}_lpmf(recalled[a] | z, {{ recall.of_cell("k") }});
      }
    }
    pmf = exp(pmf);
    {% endif %}
    {% if heaping or bands %}
    for (b in (band + 1):(band + table_bands[t])) {
      given[(done + 1):(done + height)] = block(pmf, 1, band_first[b], height, band_width[b])
          * weight[segment(band_weight, weights + 1, band_width[b])];
      done += height;
      weights += band_width[b];
    }
    band += table_bands[t];
    {% else %}
    given[(done + 1):(done + height * width)] = to_vector(pmf);
    done += height * width;
    {% endif %}
  }
}

// From the ratios P(Z = z) / P(Z = z - 1), Horner's rule gives every sum at once, with no
// exponential. It goes down through one block of z at a time, so that nothing overflows.
vector[N_polynomials] total = rep_vector(0, N_polynomials);
{% for c in count.regressions %}
vector[N_polynomials] all_{{ c.symbol }} = {{ c.link.stan }}({{ c.of_row("polynomial_row") }});
{% endfor %}
int terms = 0;
for (b in 1:N_bounds) {
  int active = reaching[b];
  {% for c in count.regressions %}
  vector[active] {{ c.symbol }} = head(all_{{ c.symbol }}, active);
  {% endfor %}
  {% if ceiling %}
  vector[active] out_of = to_vector(out_of_cell[cell[head(polynomial_row, active)]]);
  {% endif %}
  vector[active] step = {{ ratios.step }};
  vector[active] so_far = given[segment(term_entry, terms + 1, active)];
  terms += active;
  for (down in 1:(bound[b] - bound[b + 1] - 1)) {
    real z = bound[b] - down + 1; // the count whose term, and those above it, are in so_far
    vector[active] ratio = {{ ratios.ratio }};
    so_far = fma(so_far, ratio, given[segment(term_entry, terms + 1, active)]);
    terms += active;
  }
  real z = bound[b + 1] + 1;
  total[1:active] = head(total, active) + so_far .* exp({{ ratios.log_pmf }});
}
log_sum[1:N_polynomials] = log(total);
