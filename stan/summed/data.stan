// The probability of a report is a sum over the true count z, up to a bound. Rows that are alike
// are worked out once. An exact report or a closed band is one sum, and an open one up to three.
int<lower=0> N_closed;
int<lower=0> N_open;
vector[N_closed + N_open] times; // how many rows each report stands for
int<lower=0> N_polynomials; // the sums that are worked out as polynomials
int<lower=0> N_log_sums; // and those that are worked out in logarithms
array[N_polynomials + N_log_sums] int<lower=1> sum_place; // puts them in the reports' order
