// The NB1 mixed model with the BDPREM's mean mu and variance mu (1 + 2 lambda).
//
//   log mu     = x'alpha + h'beta_i + offset    beta_i    ~ N(0, D_beta)
//   log lambda = w'psi + epsilon_i              epsilon_i ~ N(0, D_epsilon)
functions {
  #include functions/birth_death.stan
  #include functions/products.stan
  #include functions/negative_binomial.stan
  #include functions/random_effects.stan
  #include functions/variance_priors.stan
}
data {
  #include data/study.stan
  #include data/priors.stan
  #include coordinates/data.stan
  #include data/factors.stan
}
transformed data {
  real log_factorials_y = sum(lgamma(to_vector(y) + 1));
}
#include coordinates/parameters.stan
model {
  if (N > 0) {
    vector[N] log_mu = linear_predictor(X, alpha, H, beta, subject) + log_exposure;
    vector[M] log_lambda = linear_predictor(W, psi, rep_matrix(1, M, e), epsilon, rate_subject);
    target += nb1_kernel(y, log_mu, log_lambda, rate, several, factor_owner,
                         factor_coefficients, factor_power)
              - log_factorials_y;
  }
  #include model/priors.stan
}
