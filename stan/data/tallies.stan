vector[P] y_pattern; // the sum of y over each pattern's rows
vector[V] y_unit;
int<lower=0, upper=N> N_alike; // the distinct pairs of a pattern and a unit
array[N_alike] int<lower=1> alike_pattern, alike_unit;
vector[N_alike] alike_rows;
