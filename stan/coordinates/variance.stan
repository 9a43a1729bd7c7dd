{% set D, r = e.variance, e.size %}
{ // For {{ D }}, theta holds the log SDs, and then atanh of the partial correlations.
  matrix[{{ r }}, {{ r }}] L = rep_matrix(0, {{ r }}, {{ r }});
  int at = {{ D }}_at + {{ r }};
  for (a in 1:{{ r }}) {
    real log_left = theta[{{ D }}_at + a - 1];
    log_jacobian += ({{ D }}_correlated ? {{ r }} + 1 : 2) * log_left;
    for (b in 1:({{ D }}_correlated ? a - 1 : 0)) {
      real log_sech = log2() - log_sum_exp(theta[at], -theta[at]);
      L[a, b] = tanh(theta[at]) * exp(log_left);
      log_left += log_sech;
      log_jacobian += ({{ r }} - b + 1) * log_sech;
      at += 1;
    }
    L[a, a] = exp(log_left);
  }
  {{ D }} = tcrossprod({{ e.name }}_basis * L);
  int first = {{ e.name }}_at;
  int last = first + {{ r }} - 1;
  precision{{ e.factor }}[first:last, first:last]
      = crossprod(mdivide_left_tri_low(L, identity_matrix({{ r }})));
}
