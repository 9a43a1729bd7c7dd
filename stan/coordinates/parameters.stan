parameters {
  vector[G] free;
  array[r + e] vector[n] free_effects;
}
transformed parameters {
  vector[p] alpha;
  vector[q] psi;
  matrix[r, r] D_beta;
  matrix[e, e] D_epsilon;
  matrix[n, r] beta;
  matrix[n, e] epsilon;
  real log_jacobian = 0; // up to a constant
  {
    // alpha; values for q rates and for the effects' SDs; atanh of the partial correlations.
    vector[G] theta = location + spread * free;
    int K = r + e;
    matrix[K, K] precision = rep_matrix(0, K, K);
    vector[q + K] log_scale;
    alpha = theta[1:p];
    if (q + K > 0) {
      // On the log scale, a rate or an SD that may be zero has a long tail on one side and a wall
      // on the other. So each is exponential in its value below 0, and linear above.
      vector[q + K] value = theta[(p + 1):(p + q + K)];
      vector[q + K] softplus = log1p_exp(value);
      log_scale = log_scale_shift + value - softplus + log1p(softplus);
      log_jacobian += sum(log(exp(-softplus) + inv_logit(value) ./ (1 + softplus)));
    }
    if (q > 0) {
      psi = rate_basis * log_scale[1:q];
    }
    if (r > 0) {
      matrix[r, r] L = rep_matrix(0, r, r);
      int at = p + q + K;
      for (a in 1:r) {
        real log_left = log_scale[q + a];
        log_jacobian += (r + 1) * log_left;
        for (b in 1:(a - 1)) {
          at += 1;
          real log_sech = log2() - log_sum_exp(theta[at], -theta[at]);
          L[a, b] = tanh(theta[at]) * exp(log_left);
          log_left += log_sech;
          log_jacobian += (r - b + 1) * log_sech;
        }
        L[a, a] = exp(log_left);
      }
      D_beta = tcrossprod(effects_basis * L);
      precision[1:r, 1:r] = crossprod(mdivide_left_tri_low(L, identity_matrix(r)));
    }
    if (e > 0) {
      D_epsilon[1, 1] = exp(2 * log_scale[q + K]);
      precision[K, K] = inv(D_epsilon[1, 1]);
      log_jacobian += 2 * log_scale[q + K];
    }

    // b_i = V_i pull_i + R_i^-T free_i, where R_i R_i' = V_i^-1 = information_i + precision.
    // That is centred where the data speak and non-centred where they do not. The Cholesky
    // factors and both triangular solves are written out to run over all subjects at once.
    if (K > 0 && n > 0) {
      array[K, K] vector[n] R;
      array[K] vector[n] effects;
      for (a in 1:K) {
        vector[n] rest = pull[a] + pull_slope[a] * free;
        for (b in 1:a) {
          vector[n] entry = information[a, b] + precision[a, b];
          for (d in 1:(b - 1)) {
            entry -= R[a, d] .* R[b, d];
          }
          if (b < a) {
            R[a, b] = entry ./ R[b, b];
            rest -= R[a, b] .* effects[b];
          } else {
            R[a, a] = sqrt(entry);
            log_jacobian -= 0.5 * sum(log(entry));
          }
        }
        effects[a] = rest ./ R[a, a];
      }
      for (back in 1:K) {
        int a = K + 1 - back;
        vector[n] rest = effects[a] + free_effects[a];
        for (b in (a + 1):K) {
          rest -= R[b, a] .* effects[b];
        }
        effects[a] = rest ./ R[a, a];
      }
      for (a in 1:r) {
        beta[ : , a] = effects[a];
      }
      if (r > 1) {
        beta = beta * effects_basis';
      }
      if (e > 0) {
        epsilon[ : , 1] = effects[K];
      }
    }
  }
}
