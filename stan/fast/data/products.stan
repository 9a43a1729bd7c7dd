// The arguments of log_products. The rows with y >= 2 have N_several distinct w.
int<lower=0> N_several;
int<lower=0> F; // the factors, each a polynomial in its owner's w
int<lower=0> N_degrees;
int<lower=0> N_coefficients;
array[N_degrees] int<lower=0> of_degree;
array[F] int<lower=1, upper=N_several> owner;
vector[N_coefficients] polynomial;
vector[F] power;
real log_leading; // the sum of the log r_k
