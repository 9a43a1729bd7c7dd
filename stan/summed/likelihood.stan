// P(report) = sum over z of P(Z = z) P(report | Z = z). A record leaves one term of it.
{% if heaping or (bands and ratios) %}
{{ insert("recording/weights.stan") }}
{% endif %}
vector[N_polynomials + N_log_sums] log_sum;
{% if ratios %}
if (N_polynomials > 0) {
  {{ insert("summed/polynomials.stan") | indent(2) }}
}
{% endif %}
if (N_counts > 0) {
  {{ insert("summed/log_sums.stan") | indent(2) }}
}
if (N_closed + N_open > 0) {
  {% if bands %}
  vector[N_closed + N_open] log_p = with_open_bands(log_sum[sum_place], N_closed, N_open);
  {% else %}
  vector[N_closed] log_p = log_sum[sum_place];
  {% endif %}
  target += rejected_if_infinite(dot_product(times, log_p));
}
