// The Poisson random effects model, which takes every report as true.
//
//   Y ~ Poisson(mu)      log mu = x'alpha + h'beta_i + offset    beta_i ~ N(0, D_beta)
functions {
  #include functions/birth_death.stan
  #include functions/random_effects.stan
  #include functions/variance_priors.stan
}
data {
  #include data/study.stan
  #include data/priors.stan
  #include coordinates/data.stan
}
transformed data {
  real log_factorials_y = sum(lgamma(to_vector(y) + 1));
}
#include coordinates/parameters.stan
model {
  if (N > 0) {
    vector[N] log_mu = linear_predictor(X, alpha, H, beta, subject) + log_exposure;
    // poisson_log_lpmf(y | log_mu), without computing log(y!) at every step
    target += dot_product(to_vector(y), log_mu) - sum(exp(log_mu)) - log_factorials_y;
  }
  #include model/priors.stan
}
