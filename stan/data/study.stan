int<lower=0> N; // rows, one a visit
int<lower=0> n; // subjects, and after them one for each prior case that has random effects
int<lower=1> p; // terms of the mean
int<lower=0> q; // terms of the rate; 0 in the PREM
int<lower=0> r; // random effects of the mean
int<lower=0, upper=1> e; // random effects of the rate
array[N] int<lower=0> y; // reported counts
array[N] int<lower=1, upper=n> subject;
matrix[N, p] X;
matrix[N, r] H;
matrix[N, q] W;
vector[N] log_exposure; // the offset
