/**
 * log P(Y = y | Z = z), for the birth-death process with a bias m or with nu false reports.
 *
 * Each true event is remembered with probability s. Each of the j that are is counted once, and
 * then again and again with probability c. False reports act as kappa = nu / o more of them, less
 * their first count:
 *
 *   P(y | z) = sum_{j=0..min(y,z)} Binomial(j | z, s) NegativeBinomial(y - j | j + kappa, c)
 */
real general_birth_death_lpmf(int y, int z, {{ erring.declared_predictors }}) {
  {{ insert("parts/birth_death_odds.stan") | indent(2) }}
  {% if "false_reports" in parts %}
  real kappa = exp(log_nu - log_o);
  if (y == 0) {
    return z * log_1ms + kappa * log_1mc;
  }
  int most = min(y, z);
  vector[most + 1] j = linspaced_vector(most + 1, 0, most);
  // log C(y - 1 + kappa, y - j), as a product that stays accurate where kappa is huge.
  vector[y] k = linspaced_vector(y, 1, y);
  vector[y + 1] log_rising = append_row(0, cumulative_sum(log((y - k + kappa) ./ k)));
  vector[most + 1] log_ways = lchoose(z, j) + reverse(tail(log_rising, most + 1));
  return log_sum_exp(log_ways + j * (log_s + log_1mc) + (z - j) * log_1ms + (y - j) * log_c)
         + kappa * log_1mc;
  {% else %}
  if (y == 0) {
    return z * log_1ms;
  }
  if (z == 0) {
    return negative_infinity(); // nothing is born of nothing
  }
  int most = min(y, z);
  vector[most] j = linspaced_vector(most, 1, most);
  vector[most] log_ways = lchoose(z, j) + lchoose(y - 1, j - 1);
  return log_sum_exp(log_ways + j * (log_s + log_1mc) + (z - j) * log_1ms + (y - j) * log_c);
  {% endif %}
}
