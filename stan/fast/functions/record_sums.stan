/**
 * log(sum over r of weight_r P(r | z)) for each of a list of sums. Their terms lie end to end,
 * and `width` says how many each has. The first `single` sums have one.
 */
vector log_record_sums(vector log_pair, vector weight, array[] int pair, array[] int entry,
                       array[] int width, int single, array[] int place) {
  vector[size(pair)] log_term = log_pair[pair] + log(weight[entry]);
  vector[size(width)] log_sum;
  int done = single;
  if (single > 0) {
    log_sum[1:single] = log_term[1:single];
  }
  for (a in (single + 1):size(width)) {
    log_sum[a] = log_sum_exp(segment(log_term, done + 1, width[a]));
    done += width[a];
  }
  return log_sum[place];
}
