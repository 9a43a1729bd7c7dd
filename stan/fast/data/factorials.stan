int<lower=1> N_factorials;
vector[N_factorials] log_factorial; // log(k!) for k = 0, 1, ..., up to the largest record
