array[P] int<lower=1, upper=M> pattern_cell;
int<lower=0, upper=P> N_used; // the patterns that those w have
array[N_used] int<lower=1, upper=P> used;
array[N_several] int<lower=1> several_used, several_unit;
