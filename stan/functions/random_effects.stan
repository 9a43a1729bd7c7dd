/** x'coefficients + h'effects[subject], for each row. */
vector linear_predictor(matrix X, vector coefficients, matrix H, matrix effects,
                        array[] int subject) {
  vector[rows(X)] total = X * coefficients;
  for (a in 1:cols(H)) {
    total += H[ : , a] .* col(effects, a)[subject];
  }
  return total;
}

/** Each row of `effects` is N(0, D). */
real effects_lpdf(matrix effects, matrix D) {
  int n = rows(effects);
  int r = cols(effects);
  if (r == 1) {
    return -0.5 * (dot_self(col(effects, 1)) / D[1, 1] + n * log(2 * pi() * D[1, 1]));
  }
  matrix[r, r] L = cholesky_decompose(D);
  matrix[r, r] whiten = mdivide_left_tri_low(L, identity_matrix(r));
  return -0.5 * (dot_self(to_vector(effects * whiten')) + n * r * log(2 * pi()))
         - n * sum(log(diagonal(L)));
}
