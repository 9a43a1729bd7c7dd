// The distinct P(Z = z) that the sums in logarithms need.
int<lower=0> N_counts;
array[N_counts] int<lower=1, upper=N> count_row;
array[N_counts] int<lower=0> count_z;
{% if records %}
int<lower=0> N_records;
array[N_records] int<lower=1, upper=N_counts> record_term;
{% endif %}
{% if recall %}

// The distinct P(R = r | Z = z).
int<lower=0> N_pairs;
array[N_pairs] int<lower=1, upper=M> pair_cell;
array[N_pairs] int<lower=0> pair_r;
array[N_pairs] int<lower=0> pair_z;
{% endif %}

// The distinct P(report | Z = z). Each adds up the recalled counts that could have given it.
int<lower=0> N_givens;
array[N_givens] int<lower=1> given_size;
{% if recall %}
array[sum(given_size)] int<lower=1, upper=N_pairs> given_pair;
{% endif %}
{% if heaping %}
array[sum(given_size)] int<lower=1> given_weight;
{% endif %}

// Each sum's terms, end to end. A count of 1 stands for no factor, and the others are one further.
array[N_log_sums] int<lower=1> sum_size;
array[sum(sum_size)] int<lower=1, upper=N_counts + 1> term_count;
array[sum(sum_size)] int<lower=1, upper=N_givens> term_given;
