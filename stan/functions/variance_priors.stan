/**
 * The prior of a covariance matrix, as a normalized density on its distinct entries: either
 * inverse-Wishart(df, scale), or half-t and LKJ for basis * D * basis', where det(basis) = 1.
 * With one random effect, inverse-Wishart(2a, 2b) is the inverse-gamma(a, b).
 */
real variance_lpdf(matrix D, int is_wishart, real df, matrix scale, real eta,
                   matrix basis) {
  if (is_wishart && rows(D) == 1) {
    return inv_gamma_lpdf(D[1, 1] | df / 2, scale[1, 1] / 2);
  }
  if (is_wishart) {
    return inv_wishart_lpdf(D | df, scale);
  }
  matrix[rows(D), rows(D)] moved = quad_form_sym(D, basis');
  return half_t_lkj_lpdf(moved | df, diagonal(scale), eta);
}

/** Half-t(df, scale) SDs and LKJ(eta) correlations, whose map to D has Jacobian prod(2 sd^r). */
real half_t_lkj_lpdf(matrix D, real df, vector scale, real eta) {
  int r = rows(D);
  vector[r] sds = sqrt(diagonal(D));
  real log_sds = sum(log(sds));
  real log_p = student_t_lpdf(sds | df, 0, scale) - r * log_sds;
  if (r > 1) {
    log_p += 2 * (eta - 1) * (sum(log(diagonal(cholesky_decompose(D)))) - log_sds);
    for (a in 1:(r - 1)) {
      log_p -= a * lbeta(eta + (a - 1) / 2.0, 0.5);
    }
  }
  return log_p;
}
