/** The sum over rows of log(y! P(y)), for Y ~ Poisson(mu). */
real poisson_kernel(array[] int y, vector log_mu) {
  return dot_product(to_vector(y), log_mu) - sum(exp(log_mu));
}
