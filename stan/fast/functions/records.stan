/**
 * log P(R = r | Z = z) for a list of pairs, with no false reports. Pair i takes its lambda and o
 * from element cell[i]; the pairs are in order of cell, and cell_pairs counts those of each.
 *
 * In the sum over survivors j of Binomial(j; z, s) NB(r - j; j, c), each term is lambda^2 times
 * the next, but for a factor that depends on r, z and j alone. So with n = min(r, z),
 *
 *   P(r | z) = ways (s (1 - c))^n (1 - s)^(z - n) c^(r - n) Q(lambda^2),
 *
 * where ways = C(z, n) C(r - 1, n - 1) and Q is a polynomial with Q(0) = 1 and negative roots.
 * To rounding error, log Q(x) = sum_k power[k] log1p(root[k] x) for a few dozen fixed roots,
 * whatever the size of r and z. Pair i has the powers power[shape[i]].
 */
vector log_recalled(array[] int r, array[] int z, vector log_lambda, vector log_o,
                    array[] int cell, array[] int cell_pairs, vector log_ways, vector root,
                    matrix power, array[] int shape) {
  vector[size(r)] n = fmin(to_vector(r), to_vector(z));
  vector[rows(log_o)] log_q = 2 * log_lambda - log_o;
  vector[rows(log_o)] x = exp(2 * log_lambda);
  vector[size(r)] log_p = log_ways - n .* (log1p_exp(log_q) + log1p_exp(log_o))[cell]
                          - (to_vector(z) - n) .* log1p_exp(-log_q)[cell]
                          - (to_vector(r) - n) .* log1p_exp(-log_o)[cell];
  vector[size(r)] log_polynomial;
  int last = 0;
  for (a in 1:size(cell_pairs)) {
    int first = last + 1;
    last += cell_pairs[a];
    log_polynomial[first:last] = power[shape[first:last]] * log1p(root * x[a]);
  }
  return log_p + log_polynomial;
}
