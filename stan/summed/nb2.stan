/** log P(Z = z) for many negative binomial counts, each with its own mean and dispersion. */
vector log_negative_binomial(real z, vector mu, vector phi) {
  vector[rows(mu)] log_p = -log1p(phi .* mu) ./ phi;
  if (z > 0) {
    log_p += z * log(phi .* mu ./ (1 + phi .* mu)) - lbeta(inv(phi), z) - log(z);
  }
  return log_p;
}
