/** h'effects[level], for each row. */
vector row_effects(matrix H, matrix effects, array[] int level) {
  vector[rows(H)] total = col(effects, 1)[level];
  if (dot_self(H[ : , 1] - 1) > 0) { // unless it is an intercept
    total .*= H[ : , 1];
  }
  for (a in 2:cols(H)) {
    total += H[ : , a] .* col(effects, a)[level];
  }
  return total;
}

/** Each row of `effects` is N(0, D). */
real effects_lpdf(matrix effects, matrix D) {
  int n = rows(effects);
  int r = cols(effects);
  if (r == 1) {
    return -0.5 * (dot_self(to_vector(effects)) / D[1, 1] + n * log(2 * pi() * D[1, 1]));
  }
  matrix[r, r] whiten = mdivide_left_tri_low(cholesky_decompose(D), identity_matrix(r));
  return n * sum(log(diagonal(whiten)))
         - 0.5 * (dot_self(to_vector(effects * whiten')) + n * r * log(2 * pi()));
}

/**
 * D is inverse-Wishart(df, scale), or else basis D basis' has half-t SDs and LKJ(eta) correlations.
 * If the effects are not correlated, each variance has its own margin of that.
 */
real variance_lpdf(matrix D, int correlated, int is_wishart, real df, matrix scale, real eta,
                   matrix basis) {
  int r = rows(D);
  if (correlated && r > 1) {
    if (is_wishart) {
      return inv_wishart_lpdf(D | df, scale);
    }
    matrix[r, r] moved = quad_form_sym(D, basis');
    vector[r] sds = sqrt(diagonal(moved));
    real log_p = student_t_lpdf(sds | df, 0, diagonal(scale)) - r * sum(log(sds));
    log_p += 2 * (eta - 1) * sum(log(diagonal(cholesky_decompose(moved)) ./ sds));
    for (a in 1:(r - 1)) {
      log_p -= a * lbeta(eta + (a - 1) / 2.0, 0.5);
    }
    return log_p;
  }
  if (is_wishart) {
    return inv_gamma_lpdf(diagonal(D) | (df - r + 1) / 2, diagonal(scale) / 2);
  }
  vector[r] own_sds = sqrt(diagonal(D));
  return student_t_lpdf(own_sds | df, 0, diagonal(scale)) - sum(log(own_sds));
}
