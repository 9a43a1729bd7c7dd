/**
 * log(sum over n of weight_n p_n) for each of a list of sums, where p_n = P(R = n) is the
 * probability of a recalled count with Z summed out. With no weights, each sum is its last p_n.
 *
 *   p_0 = (1 + phi theta)^(-1/phi) (1 - c)^kappa
 *   u_n = p_n + c u_{n-1}      w_n = u_n + rho w_{n-1}      (n + 1) p_{n+1} = g w_n + f u_n
 *
 * with c = o / (1 + o), theta = m mu (1 - c), g = theta (1 - c) / (1 + phi theta), rho = c + phi g
 * and f = nu (1 - c). Every term is positive.
 *
 * log_mean holds log(m mu) for each row, and row i takes the others from element cell[i]. An empty
 * vector leaves its part out; with no log_o, recall is exact and there is no log_nu either.
 * The data block describes the other arguments. A sum is cut into pieces that run side by
 * side, so a large count makes the vectors longer and not the loops. After the sums come log u_n
 * and then log w_n at the end of the last `tails` of them, for with_tails.
 */
vector log_sums(vector log_mean, vector log_o, vector log_phi, vector log_nu, array[] int cell,
                vector weight, array[] int row, array[] int place, int tails, array[] int runs,
                array[] int run_row, array[] vector run_from, array[] int step_weight,
                array[] int joins, array[] int piece_run) {
  int N = rows(log_mean);
  int S = size(row);
  vector[rows(log_o) > 0 ? N : 0] c;
  vector[rows(log_o) > 0 ? N : 0] once; // 1 - c
  vector[rows(log_nu) > 0 ? N : 0] f;
  vector[N] theta = exp(log_mean);
  if (rows(log_o) > 0) {
    c = inv_logit(log_o)[cell];
    once = inv_logit(-log_o)[cell];
    theta = theta .* once;
  }
  vector[N] g = rows(log_o) > 0 ? theta .* once : theta;
  vector[N] rho = rows(log_o) > 0 ? c : rep_vector(0, N);
  vector[N] log_p0;
  if (rows(log_phi) > 0) {
    vector[N] phi = exp(log_phi)[cell];
    vector[N] odds = phi .* theta;
    log_p0 = log1p(odds) .* (-exp(-log_phi))[cell];
    g = g ./ (1 + odds);
    rho = fma(phi, g, rho);
  } else {
    log_p0 = -theta;
  }
  {% if "false_reports" in parts %}
  log_p0 += log_no_false_report(log_o, log_nu)[cell];
  f = (exp(log_nu) .* inv_logit(-log_o))[cell];
  {% endif %}

  array[3] vector[size(run_row)] ended = run_side_by_side(g, rho, c, f, weight, runs, run_row,
                                                          run_from, step_weight);
  array[tails] int ends = tail(place, tails);
  vector[S + 2 * tails] joined = join_pieces(ended, rows(weight) > 0, S, joins, piece_run, ends);
  if (tails == 0) {
    return joined[place] + log_p0[row[place]];
  }
  return append_row(joined[place], tail(joined, 2 * tails))
         + log_p0[row[append_array(place, append_array(ends, ends))]];
}
