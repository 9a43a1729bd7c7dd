// The sum over rows of log(y! P(y)), for the negative binomial with mean mu and variance
// mu (1 + 2 lambda). Unlike neg_binomial_2_lpmf, this keeps its gradient as lambda goes to 0.
// With w = 2 lambda / mu,
//   y! P(y) = (mu / (1 + 2 lambda))^y exp(-log(1 + 2 lambda) / w) prod_{k=1..y-1} (1 + k w).
vector[P] log1p_odds = log1p_exp(log_lambda + log2())[pattern_cell];
vector[P] log_shape = log_fixed - (log_lambda + log2())[pattern_cell];
target += dot_product(y_pattern, log_fixed) - dot_product(y_pattern, log1p_odds);
vector[P] exponent = exp(log_shape) .* log1p_odds;
vector[N_used] log_w = -log_shape[used];
{{ insert("fast/model/products.stan") }}
