/** What sometimes_exact_lpmf is the log of, with a row for z = 0..top and a column for each r. */
matrix sometimes_exact_table(
    array[] int r, int top,
    {{ recall.arguments }}{{ ", data matrix pascal" if table.constants else "" }}) {
  matrix[top + 1, size(r)] is_true = rep_matrix(0, top + 1, size(r));
  for (a in 1:size(r)) {
    if (r[a] <= top) {
      is_true[r[a] + 1, a] = 1;
    }
  }
  matrix[top + 1, size(r)] otherwise = {{ family.recall.erring.stan_table.function }}(
      r, top, {{ erring.names }}{{ ", pascal" if table.constants else "" }});
  return inv_logit(logit_pi) * is_true + inv_logit(-logit_pi) * otherwise;
}
