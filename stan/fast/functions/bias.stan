/**
 * log o, the odds that a recalled event is counted again, when reports average m times the truth.
 *
 *   o = [(m - 1) + sqrt((m - 1)^2 + 4 m lambda^2)] / 2
 *     = lambda sqrt(m) exp(asinh(sinh(log(m) / 2) / lambda)),
 *
 * and the second form cancels on neither side of m = 1. The odds that an event is forgotten are
 * q = lambda^2 / o. With no bias, o = q = lambda.
 *
 * With Z summed out, a report depends on mu, lambda and m only through m mu and o, which take the
 * places of the paper's mu and lambda.
 */
vector log_repeat_odds(vector log_lambda, vector log_m) {
  return log_lambda + 0.5 * log_m + asinh(sinh(0.5 * log_m) .* exp(-log_lambda));
}
