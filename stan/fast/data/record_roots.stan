// The arguments of log_recalled, which depend on r and z alone.
int<lower=0> N_roots;
int<lower=0> N_shapes;
vector[N_roots] record_root;
matrix[N_shapes, N_roots] record_power;
array[N_record_cells] int<lower=1> cell_pairs;
array[N_pairs] int<lower=1, upper=N_shapes> pair_shape;
vector[N_pairs] pair_log_ways;
