/** What beta_binomial_count_lpmf gives, for many counts that each have their own quantities. */
vector log_beta_binomial(real z, vector out_of, vector share, vector phi) {
  vector[rows(phi)] a = share ./ fmax(phi, exp(-18));
  vector[rows(phi)] b = (1 - share) ./ fmax(phi, exp(-18));
  return lchoose(out_of, z) + lbeta(a + z, b + (out_of - z)) - lbeta(a, b);
}
