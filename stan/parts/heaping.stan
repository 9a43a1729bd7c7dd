/**
 * log P(low <= Y <= high | R = r), where a recalled count r may be rounded.
 *
 * It is written as it is with weight 1. If it is at least half of the k-th multiple, it is rounded
 * to the nearest multiple of that with weight exp(eta_k + delta log(r / multiple)). Halves round
 * up, and heaping = (eta_1, ..., eta_K, delta).
 */
real log_written(int low, int high, int r,{{ " int out_of," if ceiling else "" }}
                 vector heaping, array[] int multiples) {
  int K = size(multiples);
  real total = 1;
  real inside = 0;
  if (low <= r && r <= high) {
    inside = 1;
  }
  for (k in 1:K) {
    int multiple = multiples[k];
    if (2 * r >= multiple) {
      int rounded = ((2 * r + multiple) %/% (2 * multiple)) * multiple;
      {% if ceiling %}
      rounded = min(rounded, out_of);
      {% endif %}
      real weight = exp(heaping[k] + heaping[K + 1] * log(1.0 * r / multiple));
      total += weight;
      if (low <= rounded && rounded <= high) {
        inside += weight;
      }
    }
  }
  return log((inside + 1e-300) / total);
}
