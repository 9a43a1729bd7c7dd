// The arguments of log_products, which depend on y alone.
int<lower=0, upper=N> N_several;
array[N_several] int<lower=1, upper=N> several;
int<lower=0> F;
array[F] int<lower=1, upper=N_several> factor_owner;
array[4] vector[F] factor_coefficients;
vector[F] factor_power;
