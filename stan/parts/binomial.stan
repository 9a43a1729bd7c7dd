/** log P(Z = z), for a binomial count out of a ceiling. */
real binomial_count_lpmf(int z, int out_of, real logit_share) {
  return binomial_logit_lpmf(z | out_of, logit_share);
}
