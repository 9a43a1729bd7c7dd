// The random effects, and every prior. All constants are kept.
if (r > 0) {
  target += effects_lpdf(beta | D_beta);
  target += variance_lpdf(D_beta | D_beta_is_wishart, D_beta_df, D_beta_scale, D_beta_eta,
                          D_beta_basis);
}
if (e > 0) {
  target += effects_lpdf(epsilon | D_epsilon);
  target += variance_lpdf(D_epsilon | D_epsilon_is_wishart, D_epsilon_df, D_epsilon_scale,
                          D_epsilon_eta, D_epsilon_basis);
}
if (p_normal > 0) {
  target += std_normal_lpdf(alpha_root * (alpha - alpha_mean));
}
if (q_normal > 0) {
  target += std_normal_lpdf(psi_root * (psi - psi_mean));
}
target += log_root_determinants;

// The data augmentation prior of section 3.1. Z0_mean may be fractional.
if (K1 > 0) {
  vector[K1] log_mu0 = linear_predictor(X0, alpha, H0, beta, subject0) + log_exposure0;
  target += dot_product(Z0_mean, log_mu0) - sum(exp(log_mu0)) - sum(lgamma(Z0_mean + 1));
}
for (k in 1:K2) {
  target += birth_death_lpmf(Y0[k] | Z0_rate[k], W0[k] * psi,
                             log_factorials(max(Y0[k], Z0_rate[k])));
}

// The sampler moves in other coordinates.
target += log_jacobian;
