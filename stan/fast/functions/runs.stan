/**
 * Makes many runs of the recurrence of log_sums side by side, each of at most 16 steps.
 *
 * Run l takes its terms from element row[l]; an empty c or f stands for zero. It starts from
 * from[ : , l] = {n, u, w, total}, and the result is the {u, w, total} that it ends with. With no
 * weights the total is the last p_n, and otherwise it gains each p_n times its weight.
 */
array[] vector run_side_by_side(vector g, vector rho, vector c, vector f, vector weight,
                                array[] int runs, array[] int row, array[] vector from,
                                array[] int step_weight) {
  vector[size(row)] end_u = from[2];
  vector[size(row)] end_w = from[3];
  vector[size(row)] end_total = from[4];
  int last = runs[1];
  int used = 0;
  for (steps in 1:(size(runs) - 1)) {
    int L = runs[steps + 1];
    int first = last + 1;
    last += L;
    if (L > 0) {
      vector[L] g_l = g[row[first:last]];
      vector[L] rho_l = rho[row[first:last]];
      vector[rows(c) > 0 ? L : 0] c_l = rows(c) > 0 ? c[row[first:last]] : c;
      vector[rows(f) > 0 ? L : 0] f_l = rows(f) > 0 ? f[row[first:last]] : f;
      vector[L] n = from[1, first:last];
      vector[L] u = from[2, first:last];
      vector[L] w = from[3, first:last];
      vector[L] total = from[4, first:last];
      vector[L] p;
      for (i in 1:steps) {
        p = (rows(f) > 0 ? fma(f_l, u, g_l .* w) : g_l .* w) .* inv(n + i);
        u = rows(c) > 0 ? fma(c_l, u, p) : p;
        w = fma(rho_l, w, u);
        if (rows(weight) > 0) {
          total = fma(weight[segment(step_weight, used + 1, L)], p, total);
          used += L;
        }
      }
      end_u[first:last] = u;
      end_w[first:last] = w;
      end_total[first:last] = rows(weight) > 0 ? total : p;
    }
  }
  return {end_u, end_w, end_total};
}

/**
 * Joins the pieces of S sums, given the ends of their runs.
 *
 * The recurrence is linear in (u, w), so a later piece need not wait for those before it. It was
 * run from (1, 0) and from (0, 1), and here those two runs are mixed. The result holds the log
 * of each sum's total; and then of the last u, and the last w, of the sums listed in `ends`.
 */
vector join_pieces(array[] vector ended, int adding, int S, array[] int joins, array[] int run,
                   array[] int ends) {
  vector[size(run)] U = ended[1];
  vector[size(run)] W = ended[2];
  vector[size(run)] total = ended[3];
  int J = size(joins) > 0 ? joins[1] : 0;
  int E = max(append_array(ends, {J}));
  vector[S] t = total[run[1:S]];
  if (E == 0) {
    return log(t);
  }
  // The totals have a scale of their own, since they can dwarf the state, which is `unit` times it.
  vector[E] u = U[run[1:E]];
  vector[E] w = W[run[1:E]];
  vector[E] unit = rep_vector(1, E);
  vector[E] log_state_scale = rep_vector(0, E);
  vector[S] log_scale = rep_vector(0, S);
  int done = S;
  for (k in joins) {
    array[k] int a = segment(run, done + 1, k);
    array[k] int b = segment(run, done + k + 1, k);
    vector[k] size_w = w[1:k];
    vector[k] x = u[1:k] ./ size_w;
    vector[k] added = fma(x, total[a], total[b]);
    u[1:k] = fma(x, U[a], U[b]);
    w[1:k] = fma(x, W[a], W[b]);
    if (adding) {
      vector[k] grown = unit[1:k] .* size_w;
      vector[k] scale = grown + t[1:k];
      t[1:k] = fma(grown, added, t[1:k]) ./ scale;
      unit[1:k] = grown ./ scale;
      log_scale[1:k] = log_scale[1:k] + log(scale);
    } else {
      t[1:k] = added;
      log_scale[1:k] = log_scale[1:k] + log(size_w);
    }
    if (size(ends) > 0) {
      log_state_scale[1:k] = log_state_scale[1:k] + log(size_w);
    }
    done += 2 * k;
  }
  if (size(ends) == 0) {
    return log_scale + log(t);
  }
  return append_row(log_scale + log(t), append_row(log_state_scale[ends] + log(u[ends]),
                                                   log_state_scale[ends] + log(w[ends])));
}
