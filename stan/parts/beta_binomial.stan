/**
 * log P(Z = z), for a beta-binomial count out of a ceiling. As phi goes to 0 it is binomial. It is
 * as good as that below exp(-18), where phi is held so that the beta functions do not cancel.
 */
real beta_binomial_count_lpmf(int z, int out_of, real logit_share, real log_phi) {
  real precision = exp(-fmax(log_phi, -18));
  return beta_binomial_lpmf(z | out_of, inv_logit(logit_share) * precision,
                            inv_logit(-logit_share) * precision);
}
