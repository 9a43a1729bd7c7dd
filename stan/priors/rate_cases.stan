for (k in 1:K2) { // Y0 ~ BD(Z0, lambda), by Appendix A
  real log_lambda0 = W0[k] * psi;
  target += Y0_plus_Z0[k] * log_inv_logit(log_lambda0)
            + log_sum_exp(log_ways0[k] - linspaced_vector(J0, 0, 2 * (J0 - 1)) * log_lambda0);
}
