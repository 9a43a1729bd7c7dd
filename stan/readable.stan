{# The program as the paper would write it. docs/architecture.md says what a template may read. #}
{% set summed = recall or heaping or bands %}
{{ insert("equations.stan") }}
functions {
  {% for file in functions %}
  {{ insert(file) | indent(2) }}
  {% if not loop.last %}

  {% endif %}
  {% endfor %}
}
data {
  int<lower=0> N; // rows, one a visit
  {% if bands %}
  array[N] int<lower=0> y; // the reports, or the lower ends of their bands
  array[N] int<lower=-1> y_high; // the upper ends{{ "" if ceiling else ", or -1 for none" }}
  {% else %}
  array[N] int<lower=0> y; // the reports
  {% endif %}
  {% if records %}
  array[N] int<lower=-1> record; // the true count, or -1 where it is not known
  {% endif %}
  {% if ceiling %}
  array[N] int<lower=1> out_of; // the ceiling
  {% elif summed %}
  array[N] int<lower=0> z_max; // where each row's sum over the true count stops
  {% endif %}
  {% if heaping %}
  int<lower=1> N_multiples;
  array[N_multiples] int<lower=2> multiples; // what people round to
  {% endif %}
  vector[N] log_exposure; // the offset
  {% for c in coefficients %}
  int<lower=1> {{ c.size }};
  {% if c in regressions %}
  matrix[N, {{ c.size }}] {{ c.matrix }}; // the covariates of {{ c.symbol }}
  {% endif %}
  {% endfor %}
  {% for g in factors %}
  int<lower=1> n{{ g }}; // the {{ "levels of another grouping factor" if g else "subjects" }}
  array[N] int<lower=1, upper=n{{ g }}> {{ level_names[g] }};
  {% endfor %}
  {% for e in effects if not e.is_intercept %}
  int<lower=1> {{ e.size }};
  matrix[N, {{ e.size }}] {{ e.matrix }}; // the covariates of {{ e.name }}
  {% endfor %}

  {{ insert("readable/priors_data.stan") | indent(2) }}
}
parameters {
  {% for c in coefficients %}
  vector[{{ c.size }}] {{ c.name }};
  {% endfor %}
  {% for e in effects %}
  {% if e.is_intercept %}
  real<lower=0> {{ e.variance }};
  vector[{{ e.levels }}] {{ e.name }};
  {% elif e.is_correlated %}
  cov_matrix[{{ e.size }}] {{ e.variance }};
  array[{{ e.levels }}] vector[{{ e.size }}] {{ e.name }};
  {% else %}
  vector<lower=0>[{{ e.size }}] {{ e.variance }}; // the variances, as there are no correlations
  array[{{ e.levels }}] vector[{{ e.size }}] {{ e.name }};
  {% endif %}
  {% endfor %}
}
model {
  {{ insert("readable/priors.stan") | indent(2) }}

  for (i in 1:N) {
    {{ insert("readable/row.stan") | indent(4) }}
    {% if summed %}
    target += log_sum_exp(terms);
    {% else %}
    y[i] ~ {{ count.function }}({{ count.in_row }});
    {% endif %}
  }
}
generated quantities {
  vector[N] log_lik; // each row's log likelihood, given its random effects
  {% if recall %}
  array[N] int Z; // a draw of the true count, given the report
  {% endif %}
  for (i in 1:N) {
    {{ insert("readable/row.stan") | indent(4) }}
    {% if summed %}
    log_lik[i] = log_sum_exp(terms);
    {% else %}
    log_lik[i] = {{ count.function }}_lpmf(y[i] | {{ count.in_row }});
    {% endif %}
    {% if recall %}
    Z[i] = {{ "first + " if records else "" }}categorical_rng(softmax(terms)) - 1;
    {% endif %}
  }
}
