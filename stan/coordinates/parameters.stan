parameters {
  vector[G] free;
  // for each grouping factor
  vector[K * n] free_effects;
  // end
}
transformed parameters {
  // for each block of coefficients
  vector[p] alpha;
  // end
  // for each set of random effects
  matrix[r, r] D_beta;
  matrix[n, r] beta;
  // end
  real log_jacobian = 0; // up to a constant
  {
    vector[G] moved = free;
    // if the model has other grouping factors
    //> vector[U] known = rep_vector(0, U);
    //> vector[G] growth = 1 - share + share * exp(2 * dot_product(widening, free));
    //> moved = free .* sqrt(growth); // with few sites, the level is only as certain as their SD allows
    //> log_jacobian += 0.5 * sum(log(growth));
    // end
    vector[G] theta = location + spread * moved;
    if (B > 0) { // a rate or an SD that may be zero is exponential in its value below 0, and linear above
      vector[B] value = theta[bent];
      vector[B] softplus = log1p_exp(value);
      theta[bent] = bend_shift + value - softplus + log1p(softplus);
      log_jacobian += sum(log(exp(-softplus) + inv_logit(value) ./ (1 + softplus)));
    }
    theta = basis * theta;
    // for each block of coefficients
    alpha = segment(theta, alpha_at, p);
    // end
    // for each grouping factor
    matrix[K, K] precision = rep_matrix(0, K, K);
    // end
    // for each set of random effects
    { // theta holds the log SDs, and then atanh of the partial correlations
      matrix[r, r] L = rep_matrix(0, r, r);
      int at = D_beta_at + r, last = beta_at + r - 1;
      for (a in 1:r) {
        real log_left = theta[D_beta_at + a - 1];
        log_jacobian += (D_beta_correlated ? r + 1 : 2) * log_left;
        for (b in 1:(D_beta_correlated * (a - 1))) {
          real log_sech = log2() - log_sum_exp(theta[at], -theta[at]);
          L[a, b] = tanh(theta[at]) * exp(log_left);
          log_left += log_sech;
          log_jacobian += (r - b + 1) * log_sech;
          at += 1;
        }
        L[a, a] = exp(log_left);
      }
      D_beta = tcrossprod(beta_basis * L);
      precision[beta_at:last, beta_at:last] = crossprod(mdivide_left_tri_low(L, identity_matrix(r)));
    }
    // end
    // for each grouping factor
    // b = V pull + R^-T free, where R R' = V^-1 = information + precision, for all levels at once.
    // That is centred where the data speak, and non-centred where they do not.
    matrix[n, K] solved;
    if (K == 1) { // with one root for each kind of level
      vector[kinds] root = sqrt(information[1, 1] + precision[1, 1]);
      vector[n] scale = inv(root)[kind];
      vector[n] rest = pull[1] * append_row(moved, 1);
      //> for (link in 1:links) rest += coupling[1, link] .* known[coupled[1, link]];
      solved = to_matrix((rest .* scale + free_effects) .* scale);
      log_jacobian -= dot_product(of_kind, log(root));
    } else {
      array[K, K] vector[n] R;
      for (a in 1:K) {
        vector[n] rest = pull[a] * append_row(moved, 1);
        //> for (link in 1:links) rest += coupling[a, link] .* known[coupled[a, link]];
        for (b in 1:a) {
          vector[n] entry = information[a, b] + precision[a, b];
          for (d in 1:(b - 1)) entry -= R[a, d] .* R[b, d];
          R[a, b] = b < a ? entry ./ R[b, b] : sqrt(entry);
          if (b < a) rest -= R[a, b] .* col(solved, b);
        }
        log_jacobian -= sum(log(R[a, a]));
        solved[ : , a] = rest ./ R[a, a];
      }
      for (back in 1:K) {
        int a = K + 1 - back;
        vector[n] rest = col(solved, a) + segment(free_effects, (a - 1) * n + 1, n);
        for (b in (a + 1):K) rest -= R[b, a] .* col(solved, b);
        solved[ : , a] = rest ./ R[a, a];
      }
    }
    //> if (known_at > 0) known[known_at:(known_at + K * n - 1)] = to_vector(solved);
    // end
    // for each set of random effects
    beta = r == K ? solved : block(solved, 1, beta_at, n, r);
    if (r > 1) beta = beta * beta_basis';
    // end
  }
}
