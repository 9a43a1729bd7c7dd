array[N_several] int<lower=1, upper=M> several;
