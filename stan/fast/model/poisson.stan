// The sum over rows of log(y! P(y)), for Y ~ Poisson(mu).
target += dot_product(y_pattern, log_fixed) + dot_product(y_unit, log_random);
target += -row_total(exp(log_fixed), exp(log_random), alike_pattern, alike_unit, alike_rows);
