// The rows with a record of the true count.
int<lower=0, upper=N> N_records;
array[N_records] int<lower=1, upper=N> record_row;
array[N_records] int<lower=0> record_count;

// Those that have a report too. Rows that are alike in cell, record and report are worked out once.
int<lower=0> N_record_cells;
array[N_record_cells] int<lower=1, upper=M> record_cell;
int<lower=0> N_record_closed;
int<lower=0> N_record_open;
vector[N_record_closed + N_record_open] record_times;

// A report's probability sums over the recalled counts r that could have given it.
int<lower=0> N_record_sums;
int<lower=0, upper=N_record_sums> N_record_single; // sums with one term
array[N_record_sums] int<lower=1> record_width; // each sum's terms, from the fewest up
array[N_record_sums] int<lower=1, upper=N_record_sums> record_place; // with_open_bands' order

// Each term is a weight times P(r | z), and each distinct pair (r, z) of a cell is worked out once.
int<lower=0> N_pairs;
array[N_pairs] int<lower=0> pair_r;
array[N_pairs] int<lower=0> pair_z;
array[N_pairs] int<lower=1, upper=N_record_cells> pair_cell;
array[sum(record_width)] int<lower=1, upper=N_pairs> term_pair;
array[sum(record_width)] int<lower=1> term_weight;
