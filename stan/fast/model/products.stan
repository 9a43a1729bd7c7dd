vector[V] random = exp(log_random); // which multiplies mu and the exponent, and divides w
vector[N_several] w = exp(log_w)[several_used] ./ random[several_unit];
target += dot_product(y_unit, log_random)
          - row_total(exponent, random, alike_pattern, alike_unit, alike_rows);
target += log_leading + log_products(w, of_degree, owner, polynomial, power);
