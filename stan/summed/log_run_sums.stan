/** log_sum_exp of each run of x, where the runs lie end to end and have these sizes. */
vector log_run_sums(vector x, array[] int sizes) {
  if (rows(x) == size(sizes)) {
    return x;
  }
  vector[size(sizes)] log_sum;
  int done = 0;
  for (a in 1:size(sizes)) {
    log_sum[a] = log_sum_exp(segment(x, done + 1, sizes[a]));
    done += sizes[a];
  }
  return log_sum;
}
