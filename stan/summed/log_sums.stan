// These sums take their terms from the parts' own functions, one at a time.
vector[N_counts] log_count;
for (a in 1:N_counts) {
  int i = count_row[a];
  log_count[a] = {{ count.function }}_lpmf(count_z[a] | {{ count.of_row("i") }});
}
{% if records %}
target += sum(log_count[record_term]);
{% endif %}
if (N_log_sums > 0) {
  vector[sum(given_size)] log_way = rep_vector(0, sum(given_size));
  {% if recall %}
  vector[N_pairs] log_pair;
  for (a in 1:N_pairs) {
    int k = pair_cell[a];
    log_pair[a] = {{ recall.function }}_lpmf(pair_r[a] | pair_z[a], {{ recall.of_cell("k") }});
  }
  log_way += fmax(log_pair, -1e300)[given_pair]; // a sum of nothing but -infinity has no gradient
  {% endif %}
  {% if heaping %}
  log_way += log(weight[given_weight]);
  {% endif %}
  vector[N_givens] log_given = log_run_sums(log_way, given_size);
  vector[sum(sum_size)] log_term = append_row(0, log_count)[term_count] + log_given[term_given];
  log_sum[(N_polynomials + 1):(N_polynomials + N_log_sums)] = log_run_sums(log_term, sum_size);
}
