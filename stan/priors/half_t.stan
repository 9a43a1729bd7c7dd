/** The density of a variance whose square root, the SD, is half-t. */
real half_t_variance_lpdf(real D, real df, real scale) {
  return student_t_lpdf(sqrt(D) | df, 0, scale) - 0.5 * log(D);
}
