// In place of parameters.stan, this makes the target the joint log density of the paper's own
// parameters, with no Jacobian. It is for evaluating, not for sampling.
parameters {
  vector[p + q + (r * (r + 1)) %/% 2 + e] theta; // in the order of the summary's rows
  matrix[n, r] beta;
  matrix[n, e] epsilon;
}
transformed parameters {
  vector[p] alpha;
  vector[q] psi;
  matrix[r, r] D_beta;
  matrix[e, e] D_epsilon;
  real log_jacobian = 0;
  for (a in 1:p) {
    alpha[a] = theta[a];
  }
  for (a in 1:q) {
    psi[a] = theta[p + a];
  }
  {
    int at = p + q;
    for (a in 1:r) {
      for (b in a:r) {
        at += 1;
        D_beta[a, b] = theta[at];
        D_beta[b, a] = theta[at];
      }
    }
    if (e > 0) {
      D_epsilon[1, 1] = theta[at + 1];
    }
  }
}
