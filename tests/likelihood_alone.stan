{# A likelihood's passage, with the linear predictors as the only parameters. #}
functions {
  {% for file in functions %}
  {{ insert(file) | indent(2) }}
  {% endfor %}
}
data {
  int N, M, P, V;
  array[N] int cell;
  real log_constant;
  {% for file in likelihood.data %}
  {{ insert(file) | indent(2) }}
  {% endfor %}
}
parameters {
  vector[N] log_mu;
  {% for symbol in symbols %}
  vector[M] free_{{ symbol }};
  {% endfor %}
  {% if heaping %}
  vector[N_multiples + 1] heaping;
  {% endif %}
}
model {
  vector[N] log_fixed = log_mu / 2;
  vector[N] log_random = log_mu / 2;
  {% for symbol in symbols %}
  vector[M] log_{{ symbol }} = free_{{ symbol }};
  {% endfor %}
  {{ insert(likelihood.statements) | indent(2) }}
  target += log_constant;
}
