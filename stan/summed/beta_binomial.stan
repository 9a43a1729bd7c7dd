/** log P(Z = z) for many beta-binomial counts, each with its own ceiling and shapes. */
vector log_beta_binomial(real z, vector out_of, vector a, vector b) {
  return lchoose(out_of, z) + lbeta(a + z, b + (out_of - z)) - lbeta(a, b);
}
