array[N] int<lower=1> z_max; // at least y
int<lower=1> z_top, y_top; // past the largest of each
vector[z_top + 1] log_factorial; // log(k!) for k = 0, 1, ...
matrix[z_top, y_top] pascal; // C(z, j), held at 1e300 where it is larger
