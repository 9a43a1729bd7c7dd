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
vector[N] log_exposure; // the offset

// Most rows share their rate with others, so each distinct rate is worked out once.
int<lower=0, upper=N> M;
array[N] int<lower=1, upper=M> rate; // which of them each row has
matrix[M, q] W;
array[M] int<lower=1, upper=n> rate_subject;
