// P(R = r | Z = z) is worked out in tables, each for one cell, some r, and z = 0..top.
int<lower=0> N_tables;
array[N_tables] int<lower=1, upper=M> table_cell;
array[N_tables] int<lower=0> table_top;
array[N_tables] int<lower=1> table_width;
array[sum(table_width)] int<lower=0> table_r;
{% if table and table.constants %}
int<lower=1> N_z;
int<lower=1> N_r;
matrix[N_z, N_r] table_constants;
{% endif %}
{% if heaping or bands %}

// Each table's columns are then added up for each of its bands.
array[N_tables] int<lower=1> table_bands;
array[sum(table_bands)] int<lower=1> band_first; // its first column
array[sum(table_bands)] int<lower=1> band_width;
array[sum(band_width)] int<lower=1> band_weight;
{% endif %}
int<lower=0> N_entries; // of all the resulting columns, end to end

// The sums, from the largest bound down.
array[N_polynomials] int<lower=1, upper=N> polynomial_row;
int<lower=0> N_bounds;
array[N_bounds + 1] int<lower=-1> bound; // the top of each block of z, and then -1
array[N_bounds] int<lower=1> reaching; // how many sums reach each
int<lower=0> N_terms;
array[N_terms] int<lower=1, upper=N_entries> term_entry; // for each z from the top, and each sum
