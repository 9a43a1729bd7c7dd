/**
 * The sum over rows of log(y! P(y)), with Z ~ Poisson(mu) summed out in closed form.
 *
 * A true event survives with probability 1 / (1 + lambda), and a survivor is reported a
 * geometric number of times. The survivors are then Poisson(theta), theta = mu / (1 + lambda), and
 *
 *   y! P(y) = exp(-theta) (theta / (1 + lambda))^y Q_y(lambda / theta),
 *   Q_y(w) = sum_{i=0..y-1} C(y-1, i) y! / (y-i)! w^i = prod_{k=1..y-1} (1 + r_k w),
 *
 * where the r_k are the roots of the Laguerre polynomial L^(1)_{y-1}. As lambda goes to 0, P goes
 * to the Poisson probability. Q_0 = Q_1 = 1, and `several` lists the other rows.
 * Row i has the rate log_lambda[rate[i]].
 */
real marginal_kernel(array[] int y, vector log_mu, vector log_lambda, array[] int rate,
                     array[] int several, array[] int owner, array[] vector c, vector power) {
  vector[size(y)] log1p_lambda = log1p_exp(log_lambda)[rate];
  vector[size(y)] log_theta = log_mu - log1p_lambda;
  real log_p = dot_product(to_vector(y), log_theta - log1p_lambda) - sum(exp(log_theta));
  if (size(several) > 0) {
    log_p += log_products(log_lambda[rate[several]] - log_theta[several], owner, c, power);
  }
  return log_p;
}
