int<lower=0> K2;
vector[K2] Y0_plus_Z0;
matrix[K2, q] W0;
int<lower=0> J0;
array[K2] vector[J0] log_ways0; // log(C(Z0, j) C(Y0 - 1, j - 1)) for j = 0, 1, ...
