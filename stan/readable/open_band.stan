/**
 * The same, where a `high` of -1 means a band with no upper end. Such a band has what the smaller
 * reports leave. That loses its digits if it is tiny, but then nearly all of it is below 3 low.
 */
real log_report(int low, int high, int z{{ given.arguments }}) {
  if (high >= 0) {
    return log_closed_band(low, high, z{{ given.names }});
  }
  if (low == 0) {
    return 0;
  }
  real log_below = log_closed_band(0, low - 1, z{{ given.names }});
  real log_near = log_closed_band(low, 3 * low, z{{ given.names }});
  return fmax(log(fmax(-expm1(log_below) - 1e-13, 1e-300)), log_near);
}
