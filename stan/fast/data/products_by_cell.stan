array[N_several] int<lower=1, upper=M> several; // the cell of each of those w
