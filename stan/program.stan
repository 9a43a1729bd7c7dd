// the equations
// This is the PREM, and the pattern of every other program. The package repeats each "for each"
// passage under the names of the model's own regressions and random effects, keeps each "if"
// passage that applies, and puts the family's own lines in each passage that starts with "the".
// end
functions {
  // the likelihood's functions
  #include functions/row_total.stan
  // end
  // if the model has random effects
  #include functions/random_effects.stan
  // end
}
data {
  int<lower=0> N; // rows, one a visit
  array[N] int<lower=0> y; // reported counts
  int<lower=0, upper=N> P, V; // the mean has only P patterns of covariates, and V units of random effects
  vector[P] offset_pattern; // the log exposure
  // if the model has row means
  //> array[N] int<lower=1> pattern, unit;
  // end
  real log_constant; // the terms of the log density that no parameter enters
  // if the model has cells
  //> int<lower=0, upper=N> M; // the regressions beside the mean have only M distinct rows,
  //> array[N] int<lower=1, upper=M> cell; // and each row of the data is one of those
  // end
  // for each block of coefficients
  int<lower=1> p;
  vector[p] alpha_mean;
  int<lower=0, upper=p> p_normal; // fewer than p where prior cases leave terms flat
  matrix[p_normal, p] alpha_root; // alpha_root * (alpha - alpha_mean) is standard normal
  // end
  // for each regression
  matrix[P, p] X_pattern;
  // end
  // for each grouping factor
  int<lower=1> n; // its levels
  // end
  // for each set of random effects
  int<lower=1> r;
  matrix[V, r] H_unit;
  array[V] int<lower=1, upper=n> beta_unit; // its level
  int<lower=0, upper=1> beta_is_whole; // whether the units' effects are just beta
  int<lower=0, upper=1> D_beta_correlated, D_beta_is_wishart; // these and the next four are for variance_lpdf
  real<lower=0> D_beta_df, D_beta_eta;
  matrix[r, r] D_beta_scale, D_beta_basis;
  // end
  // the likelihood's data
  #include data/tallies.stan
  // end
  int<lower=0> K1; // the prior cases of section 3.1
  vector[K1] Z0, log_exposure0;
  matrix[K1, p] X0;
  // if the model has beta
  matrix[K1, r] H0;
  array[K1] int<lower=1> subject0;
  // end
  // if the model has psi
  //> #include data/rate_cases.stan
  // end
  #include coordinates/data.stan
}
#include coordinates/parameters.stan
model {
  if (N > 0) {
    // for each regression
    vector[p] alpha_plain = rep_vector(0, p); // this copy lets stanc keep all that follows in plain arrays
    alpha_plain += alpha;
    vector[P] log_fixed = X_pattern * alpha_plain;
    // end
    if (dot_self(offset_pattern) > 0) log_fixed += offset_pattern;
    vector[V] log_random = rep_vector(0, V);
    // for each set of random effects
    log_random += beta_is_whole ? to_vector(beta) : row_effects(H_unit, beta, beta_unit);
    // end
    // if the model has row means
    //> vector[N] log_mu = log_fixed[pattern] + log_random[unit];
    // end
    // the likelihood
    #include model/poisson.stan
    // end
  }
  // for each set of random effects
  target += effects_lpdf(beta | D_beta);
  target += variance_lpdf(D_beta | D_beta_correlated, D_beta_is_wishart, D_beta_df, D_beta_scale,
                          D_beta_eta, D_beta_basis);
  // end
  // for each block of coefficients
  if (p_normal > 0) target += std_normal_lpdf(alpha_root * (alpha - alpha_mean));
  // end
  if (K1 > 0) { // Z0 ~ Poisson, where Z0 may be fractional
    vector[K1] log_mu0 = X0 * alpha + log_exposure0;
    // if the model has beta
    log_mu0 += row_effects(H0, beta, subject0);
    // end
    target += dot_product(Z0, log_mu0) - sum(exp(log_mu0));
  }
  // if the model has psi
  //> #include model/rate_cases.stan
  // end
  target += log_constant + log_jacobian;
}
