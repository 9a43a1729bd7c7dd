// The arguments of with_tails.
array[N_tails] int<lower=1, upper=N> tail_row;
vector[N_tails] tail_from; // the first recalled count that is sure to reach the band
int<lower=1> N_nodes;
vector[N_nodes] tail_node; // the Gauss-Laguerre rule
vector[N_nodes] tail_weight;
