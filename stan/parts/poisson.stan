/** log P(Z = z), for a Poisson count with mean mu. */
real poisson_count_lpmf(int z, real log_mu) {
  return poisson_log_lpmf(z | log_mu);
}
