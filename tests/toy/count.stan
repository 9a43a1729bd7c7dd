/** log P(Z = z), for the number of months in a year in which something happened. */
real months_lpmf(int z, real logit_p_month) {
  return z > 12 ? negative_infinity() : binomial_logit_lpmf(z | 12, logit_p_month);
}
