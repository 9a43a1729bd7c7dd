// The BDPREM of Lee, Weiss & Suchard, with the true count Z summed over 0..z_max.
//
//   Z ~ Poisson(mu)      log mu     = x'alpha + h'beta_i + offset    beta_i    ~ N(0, D_beta)
//   Y ~ BD(Z, lambda)    log lambda = w'psi + epsilon_i              epsilon_i ~ N(0, D_epsilon)
functions {
  #include functions/birth_death.stan
  #include functions/truncated.stan
  #include functions/random_effects.stan
  #include functions/variance_priors.stan
}
data {
  #include data/study.stan
  #include data/priors.stan
  #include coordinates/data.stan
  array[N] int<lower=1> z_max; // at least y
}
transformed data {
  int z_top = max(append_array(z_max, {1}));
  int y_top = max(append_array(y, {1}));
  vector[z_top + 1] log_factorial = log_factorials(z_top);
  matrix[z_top, y_top] pascal = pascal_triangle(z_top, y_top);
}
#include coordinates/parameters.stan
model {
  if (N > 0) {
    vector[N] log_mu = linear_predictor(X, alpha, H, beta, subject) + log_exposure;
    vector[M] log_lambda = linear_predictor(W, psi, rep_matrix(1, M, e), epsilon, rate_subject);
    for (i in 1:N) {
      target += truncated_lpmf(y[i] | log_mu[i], log_lambda[rate[i]], z_max[i], log_factorial,
                               pascal);
    }
  }
  #include model/priors.stan
}
