/**
 * log P(Y = y | Z = z), for the birth-death process with rate lambda. This is Appendix A's sum
 * over the number j of true events that are not forgotten. With v = lambda / (1 + lambda),
 *
 *   P(0 | z) = v^z
 *   P(y | z) = sum_{j=1..min(y,z)} C(z, j) C(y - 1, j - 1) v^(z + y - 2j) (1 - v)^(2j)
 */
real birth_death_lpmf(int y, int z, real log_lambda) {
  real log_v = log_inv_logit(log_lambda);
  if (y == 0) {
    return z * log_v;
  }
  if (z == 0) {
    return negative_infinity(); // nothing is born of nothing
  }
  int most = min(y, z);
  vector[most] j = linspaced_vector(most, 1, most);
  vector[most] log_ways = lchoose(z, j) + lchoose(y - 1, j - 1);
  return (z + y) * log_v + log_sum_exp(log_ways - 2 * j * log_lambda); // v / (1 - v) = lambda
}
