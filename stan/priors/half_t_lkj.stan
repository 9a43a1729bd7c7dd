/**
 * The density, but for a constant, of a covariance with half-t SDs and LKJ(eta) correlations. They
 * are those of the effects `basis * beta`, whose intercept is at the covariates' centre.
 */
real half_t_lkj_lpdf(matrix D, real df, vector scale, real eta, matrix basis) {
  int r = rows(D);
  matrix[r, r] centred = quad_form_sym(D, basis');
  vector[r] sds = sqrt(diagonal(centred));
  real log_det_correlations = 2 * sum(log(diagonal(cholesky_decompose(centred)) ./ sds));
  real log_jacobian = -r * sum(log(sds));
  return student_t_lpdf(sds | df, 0, scale) + (eta - 1) * log_det_correlations + log_jacobian;
}
