/**
 * Each report's log probability, where some are bands with no upper end.
 *
 * log_sum holds log probabilities: of the `closed` other reports; of Y = 0 for the `open` bands;
 * and, for those with low > 1, of 0 < Y < low and then of the far tail.
 *
 * P(Y >= low) = P(Y > 0) - P(0 < Y < low), which cancels where little is left. The far tail is
 * P(Y >= low) too, but is right only there. The result passes from one to the other as what is
 * left goes from 1e-4 to 5e-5 of P(Y > 0), where both are accurate.
 */
vector with_open_bands(vector log_sum, int closed, int open) {
  if (open == 0) {
    return log_sum;
  }
  int A = (rows(log_sum) - closed - open) %/% 2;
  vector[open] log_p = log(-expm1(segment(log_sum, closed + 1, open)));
  if (A > 0) {
    vector[A] left = fmax(-expm1(segment(log_sum, closed + open + 1, A) - log_p[1:A]), 5e-5);
    vector[A] trust = fmin(left / 5e-5 - 1, 1);
    log_p[1:A] = trust .* (log_p[1:A] + log(left)) + (1 - trust) .* tail(log_sum, A);
  }
  return append_row(head(log_sum, closed), log_p);
}
