// The sum over rows of log(y! P(y)), with Z summed out. A true event survives with probability
// 1 / (1 + lambda), so the survivors are Poisson(theta), with theta = mu / (1 + lambda). Each is
// reported a geometric number of times. With w = lambda / theta, and the roots r_k of the
// Laguerre polynomial L^(1)_{y-1},
//   y! P(y) = (theta / (1 + lambda))^y exp(-theta) prod_{k=1..y-1} (1 + r_k w).
{% if "bias" in parts %}
// With a bias, m mu and o take the places of mu and lambda.
log_fixed += log_m[pattern_cell];
log_lambda = log_o;
{% endif %}
vector[P] log1p_lambda = log1p_exp(log_lambda)[pattern_cell];
vector[P] log_theta = log_fixed - log1p_lambda;
vector[P] exponent = exp(log_theta);
target += dot_product(y_pattern, log_theta) - dot_product(y_pattern, log1p_lambda);
vector[N_used] log_w = log_lambda[pattern_cell[used]] - log_theta[used];
{{ insert("fast/model/products.stan") }}
