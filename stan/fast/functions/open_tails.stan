/** A part's quantity in these cells, which is 0 if the model lacks the part. */
vector or_zero(vector log_values, array[] int cells) {
  if (rows(log_values) == 0) {
    return rep_vector(0, size(cells));
  }
  return exp(log_values)[cells];
}

/**
 * Turns the result of log_sums into the argument of with_open_bands, by adding the far tails.
 *
 * With G the generating function of R, and u and w taken at n - 1, the recurrence gives exactly
 *
 *   P(R >= n) = integral over 0 < t < 1 of t^(n-1) / G(t) [nu u + theta (w + o t u / e) / a] / e,
 *
 * where e = 1 + o (1 - t), a = 1 + phi m mu (1 - t) / e and G(t) = a^(-1/phi) e^(-kappa). Far in
 * the tail, which is the only place where it is used, the integrand falls like exp(-x) in
 * x = (E R - n) log t, and a few Gauss-Laguerre nodes give it. With heaping, the last sums hold
 * the smaller counts that reach each band, and are added.
 */
vector with_tails(vector log_sum, vector log_mean, vector log_o, vector log_phi, vector log_nu,
                  array[] int cell, array[] int row, vector n, int heaped, vector node,
                  vector node_weight) {
  int A = size(row);
  int S = rows(log_sum) - 2 * A;
  if (A == 0) {
    return log_sum;
  }
  vector[A] mean_r = exp(log_mean[row]);
  vector[A] o = or_zero(log_o, cell[row]);
  vector[A] phi = or_zero(log_phi, cell[row]);
  vector[A] nu = or_zero(log_nu, cell[row]);
  vector[A] log_w = tail(log_sum, A);
  vector[A] u = exp(segment(log_sum, S + 1, A) - log_w);
  vector[A] theta = mean_r ./ (1 + o);
  vector[A] spread = phi .* mean_r;
  vector[A] again = theta .* o .* u;
  vector[A] scale = inv_sqrt(square(n - mean_r - nu) + 0.01);
  vector[A] fall = 1 - n .* scale;
  vector[A] integral = rep_vector(0, A);
  for (k in 1:rows(node)) {
    vector[A] t = exp(-node[k] * scale);
    vector[A] d = 1 - t;
    vector[A] e = 1 + o .* d;
    vector[A] y = d ./ e;
    vector[A] part = theta + again .* t ./ e;
    vector[A] power;
    if (rows(log_phi) > 0) {
      vector[A] odds = spread .* y;
      power = log1p(odds) ./ phi;
      part = part ./ (1 + odds);
    } else {
      power = mean_r .* y;
    }
    if (rows(log_nu) > 0) {
      power += nu .* log1p(o .* d) ./ o;
      part += nu .* u;
    }
    integral += node_weight[k] * exp(power + node[k] * fall) .* part ./ e;
  }
  vector[A] log_tail = log_w + log(fma(scale, integral, 1e-300));
  if (heaped) {
    vector[A] log_near = segment(log_sum, S - A + 1, A);
    return append_row(head(log_sum, S - A), log_near + log1p_exp(log_tail - log_near));
  }
  return append_row(head(log_sum, S), log_tail);
}
