// The reports that are not bands.
int<lower=0, upper=N> N_exact;
array[N_exact] int<lower=0> exact_report;
{% if bands %}
array[N_exact] int<lower=1, upper=N> exact_row;
{% endif %}
