/** What estimate_lpmf is the log of, with a row for z = 0..top and a column for each r. */
matrix estimate_table(array[] int r, int top, {{ erring.arguments }}) {
  {% set n = ", out_of" if ceiling else "" %}
  int width = size(r);
  vector[top + 1] z = linspaced_vector(top + 1, 0, top);
  vector[top + 1] centre = log(z + 0.5){{ " - log(out_of - z + 0.5)" if ceiling else "" }};
  {% if "bias" in parts %}
  centre = log_m + exp(recall[1]) * centre;
  {% endif %}
  row_vector[width] low;
  row_vector[width] high;
  for (a in 1:width) {
    low[a] = estimate_scale(r[a] - 0.5{{ n }});
    high[a] = estimate_scale(r[a] + 0.5{{ n }});
  }
  real unit = exp(-log_sigma) / sqrt2();
  matrix[top + 1, width] distance = abs(rep_matrix((low + high) * (unit / 2), top + 1)
                                        - rep_matrix(centre * unit, width));
  matrix[top + 1, width] half = rep_matrix((high - low) * (unit / 2), top + 1);
  matrix[top + 1, width] near = distance - half;
  matrix[top + 1, width] far = distance + half;
  real w = inv_logit(recall[rows(recall)]);
  return (1 - w) / 2 * (erfc(near) - erfc(far)) + w / 2 * (erfc(near / 3) - erfc(far / 3));
}
