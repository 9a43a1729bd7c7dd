/**
 * What birth_death_lpmf is the log of, with a row for z = 0..top and a column for each r.
 *
 * It is v^(z - r) times the product of Pascal's triangle, pascal[z + 1, j + 1] = C(z, j), with
 * terms that are free of z.
 */
matrix birth_death_table(array[] int r, int top, real log_lambda, data matrix pascal) {
  int width = size(r);
  int most = max(r);
  real log_v = log_inv_logit(log_lambda);
  matrix[most + 1, width] j = rep_matrix(linspaced_vector(most + 1, 0, most), width);
  matrix[most + 1, width] repeats = fmax(rep_matrix(to_row_vector(r), most + 1) - j, 0);
  matrix[most + 1, width] log_term = j * (2 * log1m_inv_logit(log_lambda)) + repeats * (2 * log_v);
  matrix[most + 1, width] log_ways = rep_matrix(-1e300, most + 1, width);
  for (a in 1:width) { // C(r - 1, j - 1), and no report comes of no survivor
    if (r[a] == 0) {
      log_ways[1, a] = 0;
    } else {
      log_ways[2:(r[a] + 1), a] = log(pascal[r[a], 1:r[a]])';
    }
  }

  // v^(z - r) is held where no derivative can overflow. What that alters is next to nothing.
  vector[top + most + 1] gap = linspaced_vector(top + most + 1, -most, top);
  vector[top + most + 1] power = exp(fmin(gap * log_v, 280));
  array[(top + 1) * width] int place;
  for (a in 1:width) {
    place[((a - 1) * (top + 1) + 1):(a * (top + 1))]
        = linspaced_int_array(top + 1, most - r[a] + 1, most - r[a] + top + 1);
  }
  return to_matrix(power[place], top + 1, width)
         .* (block(pascal, 1, 1, top + 1, most + 1) * exp(log_ways + log_term));
}
