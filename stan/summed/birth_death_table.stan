/**
 * P(R = r | Z = z) under birth-death recall, with a row for z = 0..top and a column for each r.
 *
 * It is the sum over survivors j of C(z, j) s^j (1 - s)^(z - j) P(r | j). That is (1 - s)^(z - r)
 * times the product of Pascal's triangle, pascal[z + 1, j + 1] = C(z, j), with terms free of z.
 */
matrix birth_death_table(array[] int r, int top, {{ recall.arguments }},
                         data matrix pascal) {
  {{ insert("parts/birth_death_odds.stan") | indent(2) }}
  int width = size(r);
  int most = max(r);
  matrix[most + 1, width] j = rep_matrix(linspaced_vector(most + 1, 0, most), width);
  matrix[most + 1, width] repeats = fmax(rep_matrix(to_row_vector(r), most + 1) - j, 0);
  matrix[most + 1, width] log_term = j * (log_s + log_1mc) + repeats * (log_1ms + log_c);
  matrix[most + 1, width] log_ways = rep_matrix(-1e300, most + 1, width);
  {% if "false_reports" in parts %}
  real kappa = exp(log_nu - log_o);
  vector[most + 1] i = linspaced_vector(most + 1, 0, most);
  vector[most + 2] log_rising = append_row(0, cumulative_sum(log(i + kappa)));
  for (a in 1:width) { // C(r - 1 + kappa, r - j) (1 - c)^kappa
    int n = r[a] + 1;
    log_ways[1:n, a] = log_rising[n] + kappa * log_1mc - log_rising[1:n] - lgamma(n - i[1:n]);
  }
  {% else %}
  for (a in 1:width) { // C(r - 1, j - 1), and no report comes of no survivor
    if (r[a] == 0) {
      log_ways[1, a] = 0;
    } else {
      log_ways[2:(r[a] + 1), a] = log(pascal[r[a], 1:r[a]])';
    }
  }
  {% endif %}

  // (1 - s)^(z - r) is held where no derivative can overflow. What that alters is next to nothing.
  vector[top + most + 1] gap = linspaced_vector(top + most + 1, -most, top);
  vector[top + most + 1] power = exp(fmin(gap * log_1ms, 280));
  array[(top + 1) * width] int place;
  for (a in 1:width) {
    place[((a - 1) * (top + 1) + 1):(a * (top + 1))]
        = linspaced_int_array(top + 1, most - r[a] + 1, most - r[a] + top + 1);
  }
  return to_matrix(power[place], top + 1, width)
         .* (block(pascal, 1, 1, top + 1, most + 1) * exp(log_ways + log_term));
}
