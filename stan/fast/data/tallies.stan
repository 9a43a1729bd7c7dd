// All that the closed form needs of the exact reports, but for its products.
vector[P] y_pattern; // the sum of y over each pattern's rows
vector[V] y_unit;
int<lower=0, upper=N> N_alike; // the distinct pairs of a pattern and a unit
array[N_alike] int<lower=1, upper=P> alike_pattern;
array[N_alike] int<lower=1, upper=V> alike_unit;
vector[N_alike] alike_rows;
