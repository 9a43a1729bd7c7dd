// Each of those w belongs to a pattern and a unit.
array[P] int<lower=1, upper=M> pattern_cell;
int<lower=0, upper=P> N_used; // the patterns that have one
array[N_used] int<lower=1, upper=P> used;
array[N_several] int<lower=1, upper=N_used> several_used;
array[N_several] int<lower=1, upper=V> several_unit;
