// The arguments of heaping_weights. Each weight is for one recalled count r and one band.
int<lower=1> N_multiples;
int<lower=2> N_weights;
array[N_multiples] vector[N_weights] heap_log_size; // log(r / k)
array[N_multiples] vector[N_weights] heap_allowed; // 1 if r >= k / 2
array[N_multiples + 1] vector[N_weights] heap_inside; // 1 if r, or r rounded, is in the band
