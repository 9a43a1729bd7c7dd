/** log P(R = r | Z = z), where the report is Poisson with mean z + lambda. */
real padded_lpmf(int r, int z, real log_lambda) {
  return poisson_lpmf(r | z + exp(log_lambda));
}
