/** log C(n, k) for k = first..last. */
vector log_choose(int n, int first, int last, vector log_factorial) {
  return log_factorial[n + 1] - log_factorial[(first + 1):(last + 1)]
         - reverse(log_factorial[(n - last + 1):(n - first + 1)]);
}
