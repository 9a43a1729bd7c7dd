/**
 * The chance that a recalled count r is written down inside a given band, for each of a list of
 * counts and bands. It is written as it is with weight 1, or rounded to a multiple of k with weight
 *
 *   exp(eta_k + delta log(r / k))   if r >= k / 2,
 *
 * where heaping = (eta_1, ..., eta_K, delta). The data block describes the other arguments.
 */
vector heaping_weights(vector heaping, array[] vector log_size, array[] vector allowed,
                       array[] vector inside) {
  int K = size(log_size);
  vector[rows(inside[1])] hit = inside[1];
  vector[rows(inside[1])] any = rep_vector(1, rows(inside[1]));
  for (k in 1:K) {
    vector[rows(hit)] odds = allowed[k] .* exp(heaping[k] + heaping[K + 1] * log_size[k]);
    hit += inside[k + 1] .* odds;
    any += odds;
  }
  return hit ./ any;
}
