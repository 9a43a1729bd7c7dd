/**
 * The sum over rows of log(y! P(y)), for the negative binomial with variance mu + phi mu^2:
 *   y! P(y) = (1 + phi mu)^(-1 / phi - y) mu^y prod_{k=1..y-1} (1 + k phi),
 * but for the product's leading coefficient. `several` lists the cells that have a y >= 2.
 * Unlike neg_binomial_2_lpmf, this keeps its gradient as phi goes to 0.
 */
real nb2_kernel(array[] int y, vector log_mu, vector log_phi, array[] int cell, array[] int several,
                array[] int of_degree, array[] int owner, vector c, vector power) {
  real log_p = dot_product(to_vector(y), log_mu);
  log_p -= dot_product(exp(-log_phi)[cell] + to_vector(y), log1p_exp(log_mu + log_phi[cell]));
  if (size(several) == 0) {
    return log_p;
  }
  vector[size(several)] phi = exp(log_phi[several]);
  return log_p + log_products(phi, of_degree, owner, c, power);
}
