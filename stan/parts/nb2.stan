/** log P(Z = z), for a negative binomial count with mean mu and variance mu + phi mu^2. */
real nb2_count_lpmf(int z, real log_mu, real log_phi) {
  return neg_binomial_2_log_lpmf(z | log_mu, exp(-log_phi));
}
