/**
 * log P(R = r | Z = z) for a list of pairs, with false reports. Pair i takes its lambda, o and nu
 * from element cell[i].
 *
 *   P(r | z) = sum_{j=0..min(r,z)} Binomial(j; z, s) NB(r - j; j + kappa, c)
 *   NB(r - j; j + kappa, c) = (1 - c)^(j + kappa) / (r - j)! prod_{i=j..r-1} (i c + f)
 *
 * with f = nu (1 - c) = kappa c, which stays finite as o goes to 0.
 */
vector log_recalled_falsely(array[] int r, array[] int z, vector log_lambda, vector log_o,
                            vector log_nu, array[] int cell, vector log_factorial) {
  vector[rows(log_o)] log_q = 2 * log_lambda - log_o;
  vector[rows(log_o)] log_step = -log_q - log1p_exp(log_o); // s (1 - c) / (1 - s)
  vector[rows(log_o)] c = inv_logit(log_o);
  vector[rows(log_o)] f = exp(log_nu) .* inv_logit(-log_o);
  vector[size(r)] log_p;
  for (a in 1:size(r)) {
    if (r[a] == 0) {
      log_p[a] = 0;
    } else {
      // The terms run from j = r downwards, and those with j > z are left out.
      int n = min(r[a], z[a]);
      vector[r[a]] i = reverse(linspaced_vector(r[a], 0, r[a] - 1));
      vector[r[a] + 1] log_nb = append_row(0, cumulative_sum(log((i * c[cell[a]] + f[cell[a]])
                                                                 ./ (r[a] - i))));
      log_p[a] = log_sum_exp(tail(log_nb, n + 1) + reverse(log_choose(z[a], 0, n, log_factorial))
                             + tail(append_row(r[a], i), n + 1) * log_step[cell[a]]);
    }
  }
  return log_p + log_no_false_report(log_o, log_nu)[cell]
         - to_vector(z) .* log1p_exp(-log_q)[cell];
}
