/**
 * The sum over rows of log prod_{k=1..y-1} (1 + r_k w), for positive r_k that depend on y alone.
 *
 * The whole product could overflow, so it comes as small factors:
 *
 *   sum_f power[f] log1p(c[1, f] w + c[2, f] w^2 + c[3, f] w^3 + c[4, f] w^4),
 *
 * where factor f takes its w from log_w[owner[f]]. A row has at most a few dozen factors.
 *
 * A factor overflows only past w = e^170, where a report of 2 or more has probability below 1 / w.
 * Such a point must be rejected: no chain could leave a density of +infinity.
 */
real log_products(vector log_w, array[] int owner, array[] vector c, vector power) {
  vector[size(owner)] w = exp(log_w)[owner];
  real total = dot_product(power, log1p(w .* (c[1] + w .* (c[2] + w .* (c[3] + w .* c[4])))));
  return total < 1e300 ? total : negative_infinity();
}
