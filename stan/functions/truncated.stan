/**
 * Appendix A has BD(y | z, lambda) = v^(z + y) M(z), where M(z) is the sum over j of C(z, j) times
 * the term C(y - 1, j - 1) lambda^(-2j). So M is a product with Pascal's triangle, pascal[z, j] = C(z, j).
 *
 * This is log M(z) for z = 1..z_max, where z_max < y. The terms are scaled to sum to 1. A z lacks those
 * past j = z, which may be the largest by far, so only eight z share a scale.
 */
vector log_mixtures(int z_max, vector log_term, matrix pascal) {
  vector[z_max] log_sum;
  for (block in 0:((z_max - 1) %/% 8)) {
    int high = z_max - 8 * block, low = max(high - 7, 1);
    real log_total = log_sum_exp(log_term[1:high]);
    log_sum[low:high] = log(pascal[low:high, 1:high] * (exp(log_term[1:high] - log_total) + 1e-300))
                        + log_total;
  }
  return log_sum;
}

/**
 * The log of the sum of M(z) step^z / z! over each run of eight z from y to z_max, in a row for each
 * step, where M has terms that sum to 1. A run is its first power and factorial times a polynomial,
 * so it needs only one logarithm. The factor e^-300 leaves room for both M and the powers.
 */
matrix log_runs(int y, int z_max, vector log_step, vector log_term, vector log_factorial, matrix pascal) {
  int R = rows(log_step), B = (z_max - y) %/% 8 + 1, n = 8 * B;
  matrix[8, B] factorials = to_matrix(segment(log_factorial, y + 1, n), 8, B);
  vector[n] scale = to_vector(exp(rep_matrix(factorials[1], 8) - factorials - 300));
  for (past in (z_max - y + 2):n) scale[past] = 0;
  vector[n] mixture = scale;
  if (y > 0) mixture = diag_pre_multiply(scale, block(pascal, y, 1, n, y)) * exp(log_term);
  return append_col(log_step, rep_vector(1, R)) * append_row(linspaced_row_vector(B, y, y + n - 8), 300 - factorials[1])
         + log(exp(log_step * linspaced_row_vector(8, 0, 7)) * to_matrix(mixture, 8, B));
}

/**
 * The sum of log sum_{z=0..z_max} mu^z / z! BD(y | z, lambda), over rows with one y and one lambda.
 * The first has the largest z_max, and any smaller one ends a run. Only y = 0 can come from z = 0.
 */
real truncated_sums(int y, vector log_mu, real log_lambda, array[] int z_max,
                    vector log_factorial, matrix pascal) {
  int R = size(z_max), top = z_max[1];
  real log_v = log_inv_logit(log_lambda), total = 0;
  if (lchoose(top + 7, min(y, (top + 7) %/% 2)) > 600) { // Pascal's triangle could overflow
    vector[top] log_p;
    for (z in 1:top) log_p[z] = birth_death_lpmf(y | z, log_lambda, log_factorial) - log_factorial[z + 1];
    for (i in 1:R) total += log_sum_exp(linspaced_vector(z_max[i], 1, z_max[i]) * log_mu[i] + log_p[1:z_max[i]]);
    return total;
  }
  vector[R] log_step = log_mu + log_v;
  vector[y] log_term;
  if (y > 0) {
    log_term = log_choose(y - 1, 0, y - 1, log_factorial) + (-2 * linspaced_vector(y, 1, y)) * log_lambda;
    real log_total = log_sum_exp(log_term);
    log_term -= log_total;
    total = R * (log_total + y * log_v);
  }
  int below = max(y - 1, 0), B = (top - y) %/% 8 + 1;
  matrix[R, below + B] log_part;
  if (y > 1) {
    row_vector[below] shared = (log_mixtures(below, log_term, pascal) - log_factorial[2:y])';
    log_part = append_col(log_step * linspaced_row_vector(below, 1, below) + rep_matrix(shared, R),
                          log_runs(y, top, log_step, log_term, log_factorial, pascal));
  } else {
    log_part = log_runs(y, top, log_step, log_term, log_factorial, pascal);
  }
  for (i in 1:R) total += log_sum_exp(log_part[i, 1:(below + (z_max[i] - y) %/% 8 + 1)]);
  return total;
}

/**
 * The sum over rows of log(y! sum_{z=0..z_max} Poisson(z | mu) BD(y | z, lambda)). A run overflows
 * only past mu = e^58. That is rejected, as no chain could leave +infinity.
 */
real truncated_kernel(array[] int y, vector log_mu, vector log_lambda, array[] int cell,
                      array[] int z_max, vector log_factorial, matrix pascal) {
  int N = size(y);
  array[N] int order = sort_indices_asc(to_vector(y) * rows(log_lambda) + to_vector(cell)
                                        + 0.5 ./ to_vector(z_max));
  real total = -sum(exp(log_mu));
  int from = 1;
  for (to in 1:N) {
    int i = order[to], next = order[min(to + 1, N)];
    if (to == N || y[next] != y[i] || cell[next] != cell[i]) {
      total += truncated_sums(y[i], log_mu[order[from:to]], log_lambda[cell[i]],
                              z_max[order[from:to]], log_factorial, pascal)
               + (to - from + 1) * log_factorial[y[i] + 1];
      from = to + 1;
    }
  }
  return total < 1e300 ? total : negative_infinity();
}
