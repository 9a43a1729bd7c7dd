int<lower=0> N_several, F, N_degrees, N_coefficients; // for log_products: the rows with y >= 2 have N_several distinct w
array[N_degrees] int<lower=0> of_degree;
array[F] int<lower=1, upper=N_several> owner;
vector[N_coefficients] polynomial;
vector[F] power;
real log_leading; // the sum of the log r_k
