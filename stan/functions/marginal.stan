/**
 * The log probability of the reports with Z ~ Poisson(mu) summed out in closed form.
 *
 * A true event survives with probability 1 / (1 + lambda), and a survivor is reported a
 * geometric number of times. The survivors are then Poisson(theta), theta = mu / (1 + lambda), and
 *
 *   P(y) = exp(-theta) (theta / (1 + lambda))^y / y! * Q_y(lambda / theta),
 *   Q_y(w) = sum_{i=0..y-1} C(y-1, i) y! / (y-i)! w^i,     Q_0 = Q_1 = 1.
 *
 * As lambda goes to 0, Q goes to 1 and P to the Poisson probability. Q_y has real negative roots,
 * so its logarithm is a sum of logs of small polynomials, which cannot overflow as Q_y would:
 *
 *   log Q_y(w) = sum_f power[f] log1p(c[1, f] w + c[2, f] w^2 + c[3, f] w^3 + c[4, f] w^4).
 *
 * `several` lists the rows with y >= 2, and factor f belongs to row several[owner[f]].
 * The constant -log(y!) is left to the caller, who needs to compute it only once.
 */
real marginal_kernel(array[] int y, vector log_mu, vector log_lambda, array[] int several,
                     array[] int owner, array[] vector c, vector power) {
  vector[size(y)] log1p_lambda = log1p_exp(log_lambda);
  vector[size(y)] log_theta = log_mu - log1p_lambda;
  real log_p = dot_product(to_vector(y), log_theta - log1p_lambda) - sum(exp(log_theta));
  if (size(several) > 0) {
    vector[size(owner)] w = exp(log_lambda[several] - log_theta[several])[owner];
    log_p += dot_product(power, log1p(w .* (c[1] + w .* (c[2] + w .* (c[3] + w .* c[4])))));
  }
  return log_p;
}
