/**
 * The log probability of no false report: kappa log(1 - c) = -nu log(1 + o) / o.
 *
 * Below o = 1e-4 the quotient's derivative cancels, so its series takes over.
 */
vector log_no_false_report(vector log_o, vector log_nu) {
  vector[rows(log_o)] o = exp(log_o);
  vector[rows(log_o)] above = fmax(o, 1e-4);
  vector[rows(log_o)] below = fmin(o, 1e-4);
  return -exp(log_nu) .* (log1p(above) ./ above + (below - 1e-4) .* ((below + 1e-4) / 3 - 0.5));
}
