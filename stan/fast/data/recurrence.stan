// The arguments of log_sums and with_open_bands, for the rows with no record.
int<lower=0> N_closed; // exact reports and closed bands, which take one sum each
int<lower=0> N_open; // open bands, which take up to three
int<lower=0, upper=N_open> N_tails; // those that start above 1
int<lower=0> N_sums;
array[N_sums] int<lower=1, upper=N> sum_row; // from the longest sum down
array[N_sums] int<lower=1, upper=N_sums> sum_place; // puts them in with_open_bands' order
array[17] int<lower=0> runs; // how many runs take 0, 1, ..., 16 steps
array[sum(runs)] int<lower=1, upper=N> run_row; // from the shortest run up
array[4] vector[sum(runs)] run_from; // the n, u, w and total that each starts from
int<lower=0> N_steps; // of all the runs, or 0 if every report is exact
array[N_steps] int<lower=1> step_weight; // which weight each step's probability has
int<lower=0> N_joins;
array[N_joins] int<lower=1> joins; // how many sums have a second piece, a third, ...
// The run of each sum's first piece; then for each join, the runs from (1, 0) and from (0, 1).
array[sum(runs)] int<lower=1, upper=sum(runs)> piece_run;
