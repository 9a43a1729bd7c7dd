/** log P(Z = z), for a beta-binomial count out of a ceiling. As phi goes to 0 it is binomial. */
real beta_binomial_count_lpmf(int z, int out_of, real logit_share, real log_phi) {
  return beta_binomial_lpmf(z | out_of, exp(log_inv_logit(logit_share) - log_phi),
                            exp(log1m_inv_logit(logit_share) - log_phi));
}
