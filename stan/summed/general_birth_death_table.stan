/**
 * P(R = r | Z = z) under any birth-death recall, with a row for z = 0..top and a column for each r.
 *
 * It is the product of two matrices: that j of z events are remembered, and that they give r.
 * pascal[z + 1, j + 1] is C(z, j).
 */
matrix general_birth_death_table(
    array[] int r, int top, {{ erring.arguments }}, data matrix pascal) {
  {{ insert("parts/birth_death_odds.stan") | indent(2) }}
  int most = max(r);
  vector[most + 1] j = linspaced_vector(most + 1, 0, most);
  {% if "false_reports" in parts %}
  real kappa = exp(log_nu - log_o);
  vector[most + 2] log_rising = append_row(0, cumulative_sum(log(j + kappa)));
  {% endif %}
  matrix[most + 1, size(r)] log_gives = rep_matrix(-1e300, most + 1, size(r));
  for (a in 1:size(r)) {
    int n = r[a] + 1;
    vector[n] log_term = j[1:n] * log_1mc + (r[a] - j[1:n]) * log_c;
    {% if "false_reports" in parts %}
    log_term += log_rising[n] + kappa * log_1mc - log_rising[1:n] - lgamma(n - j[1:n]);
    {% else %}
    if (n > 1) { // C(r - 1, j - 1), and no report comes of no survivor
      log_term += append_row(-1e300, log(pascal[r[a], 1:r[a]])');
    }
    {% endif %}
    {% if ceiling %}
    if (r[a] == out_of) {
      log_term = log_reaches_ceiling(
          out_of, log_c, log_1mc{{ ", kappa" if "false_reports" in parts else "" }});
    }
    {% endif %}
    log_gives[1:n, a] = log_term + j[1:n] * log_s;
  }

  vector[top + 1] forgets = exp(linspaced_vector(top + 1, 0, top) * log_1ms);
  array[(top + 1) * (most + 1)] int forgotten = rep_array(1, (top + 1) * (most + 1));
  for (k in 0:min(most, top)) { // z - j + 1, where j = k is at most z
    forgotten[(k * (top + 2) + 1):((k + 1) * (top + 1))]
        = linspaced_int_array(top + 1 - k, 1, top + 1 - k);
  }
  matrix[top + 1, most + 1] forgetting = to_matrix(forgets[forgotten], top + 1, most + 1);
  return (block(pascal, 1, 1, top + 1, most + 1) .* forgetting) * exp(log_gives);
}
