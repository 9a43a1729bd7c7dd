/**
 * Each report's log probability, where some are bands with no upper end.
 *
 * log_sum holds log probabilities: of the `closed` other reports; of Y = 0 for the `open` bands;
 * and, for those with low > 1, of 0 < Y < low and then of low <= Y <= 3 low.
 *
 * P(Y >= low) = P(Y > 0) - P(0 < Y < low), less an allowance for the digits that cancel. That and
 * the last sum can both only fall short of it, so the larger is the nearer.
 */
vector with_open_bands(vector log_sum, int closed, int open) {
  if (open == 0) {
    return log_sum;
  }
  int A = (rows(log_sum) - closed - open) %/% 2;
  vector[open] log_p = log(-expm1(segment(log_sum, closed + 1, open)));
  if (A > 0) {
    vector[A] left = -expm1(segment(log_sum, closed + open + 1, A) - log_p[1:A]) - 1e-13;
    log_p[1:A] = fmax(log_p[1:A] + log(fmax(left, 1e-300)), tail(log_sum, A));
  }
  return append_row(head(log_sum, closed), log_p);
}
