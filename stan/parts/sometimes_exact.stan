/** log P(Y = y | Z = z), where the report is simply true with probability pi. */
real sometimes_exact_lpmf(int y, int z,
                          {{ recall.arguments }}) {
  real log_p = log1m_inv_logit(logit_pi) + {{ erring.function }}_lpmf(y | z,
      {{ erring.names }});
  if (y == z) {
    return log_sum_exp(log_p, log_inv_logit(logit_pi));
  }
  return log_p;
}
