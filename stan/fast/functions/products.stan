/**
 * The sum over rows of log prod_k (w + 1 / r_k), in factors that come by degree and each take w
 * from their owner. One overflows only past w = e^88.
 */
real log_products(vector w, array[] int of_degree, array[] int owner, vector c, vector power) {
  real total = 0;
  int from = 1;
  int at = 1;
  for (degree in 1:size(of_degree)) {
    int n = of_degree[degree];
    if (n > 0) {
      vector[n] x = w[owner[from:(from + n - 1)]];
      vector[n] value = x + segment(c, at, n);
      for (k in 1:(degree - 1)) {
        value = value .* x + segment(c, at + k * n, n);
      }
      total += dot_product(segment(power, from, n), log(value));
    }
    from += n;
    at += degree * n;
  }
  return rejected_if_infinite(total);
}
