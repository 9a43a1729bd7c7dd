// A row with a record has P(Z = record), times the probability of its report given that.
{% if dispersion %}
target += log_leading + nb2_kernel(record_count, log_mu[record_row], log_phi, cell[record_row],
                                   several, of_degree, owner, polynomial, power);
{% else %}
target += poisson_kernel(record_count, log_mu[record_row]);
{% endif %}
if (N_pairs > 0) {
  {% if "false_reports" in parts %}
  vector[N_pairs] log_pair = log_recalled_falsely(
      pair_r, pair_z, log_lambda[record_cell], {{ odds }}[record_cell], log_nu[record_cell],
      pair_cell, log_factorial);
  {% else %}
  vector[N_pairs] log_pair = log_recalled(
      pair_r, pair_z, log_lambda[record_cell], {{ odds }}[record_cell], pair_cell,
      cell_pairs, pair_log_ways, record_root, record_power, pair_shape);
  {% endif %}
  {% if heaping or bands %}
  vector[N_record_sums] log_given = log_record_sums(
      log_pair, weight, term_pair, term_weight, record_width, N_record_single, record_place);
  {% else %}
  vector[N_record_sums] log_given = log_pair[term_pair];
  {% endif %}
  {% if bands %}
  target += dot_product(record_times, with_open_bands(log_given, N_record_closed, N_record_open));
  {% else %}
  target += dot_product(record_times, log_given);
  {% endif %}
}
