/** log P(Z = z), for a negative binomial count with mean mu and variance mu (1 + 2 lambda). */
real nb1_count_lpmf(int z, real log_mu, real log_lambda) {
  return neg_binomial_2_log_lpmf(z | log_mu, exp(log_mu - log_lambda) / 2);
}
