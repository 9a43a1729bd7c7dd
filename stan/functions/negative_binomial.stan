/**
 * The negative binomial with mean mu and variance mu (1 + 2 lambda), whose shape is
 * mu / (2 lambda). Beyond a shape of e^36 it is the Poisson to double precision.
 */
real nb1_lpmf(array[] int y, vector log_mu, vector log_lambda) {
  vector[size(y)] log_shape = log_mu - log_lambda - log2();
  return neg_binomial_2_log_lpmf(y | log_mu, exp(log_shape));
}
