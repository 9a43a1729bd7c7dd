{# The program that the package samples. docs/architecture.md says what a template may read. #}
{{ insert("equations.stan") }}
//
// This program is tuned for speed. `stan_code(readable=True)` gives the same model plainly.
functions {
  {% for file in functions %}
  {{ insert(file) | indent(2) }}

  {% endfor %}
}
data {
  int<lower=0> N; // rows, one a visit
  real log_constant; // the terms of the log density that no parameter enters

  // Rows that are alike share their work. The mean has only P patterns of covariates and offset,
  // and V units of random effects.
  int<lower=0, upper=N> P;
  int<lower=0, upper=N> V;
  vector[P] offset_pattern; // the log exposure
  {% if likelihood.row_means %}
  array[N] int<lower=1, upper=P> pattern;
  array[N] int<lower=1, upper=V> unit;
  {% endif %}
  {% if likelihood.cells %}
  int<lower=0, upper=N> M; // the other regressions have only M distinct rows, their cells
  array[N] int<lower=1, upper=M> cell;
  {% endif %}
  {% if ceiling %}
  array[M] int<lower=1> out_of_cell; // the ceiling
  {% endif %}
  {% for c in coefficients %}

  // {{ c.name }}. Its root times its distance from its mean is standard normal, unless prior cases
  // leave some terms flat.
  int<lower=1> {{ c.size }};
  int<lower=0, upper={{ c.size }}> {{ c.size }}_normal;
  vector[{{ c.size }}] {{ c.name }}_mean;
  matrix[{{ c.size }}_normal, {{ c.size }}] {{ c.name }}_root;
  {% if c in regressions %}
  matrix[{{ c.distinct_rows }}, {{ c.size }}] {{ c.distinct_matrix }};
  {% endif %}
  {% endfor %}

  {% for g in factors %}
  int<lower=1> n{{ g }}; // the levels of a grouping factor
  {% endfor %}
  {% for e in effects %}

  // {{ e.name }}, and the arguments of variance_lpdf for {{ e.variance }}.
  int<lower=1> {{ e.size }};
  matrix[{{ e.distinct_rows }}, {{ e.size }}] {{ e.distinct_matrix }};
  array[{{ e.distinct_rows }}] int<lower=1, upper={{ e.levels }}> {{ e.distinct_level }};
  int<lower=0, upper=1> {{ e.name }}_is_whole; // 1 if those rows are just the levels' intercepts
  int<lower=0, upper=1> {{ e.variance }}_correlated;
  int<lower=0, upper=1> {{ e.variance }}_is_wishart;
  real<lower=0> {{ e.variance }}_df;
  real<lower=0> {{ e.variance }}_eta;
  matrix[{{ e.size }}, {{ e.size }}] {{ e.variance }}_scale;
  matrix[{{ e.size }}, {{ e.size }}] {{ e.variance }}_basis;
  {% endfor %}
  {% for file in likelihood.data %}

  {{ insert(file) | indent(2) }}
  {% endfor %}

  // The prior cases of the paper's section 3.1, if there are any.
  int<lower=0> K1;
  vector[K1] Z0;
  vector[K1] log_exposure0;
  matrix[K1, p] X0;
  {% if "beta" in blocks %}
  matrix[K1, r] H0;
  array[K1] int<lower=1> subject0;
  {% endif %}
  {% if "psi" in blocks %}
  {{ insert("priors/rate_cases_data.stan") | indent(2) }}
  {% endif %}

  {{ insert("coordinates/data.stan") | indent(2) }}
}
{{ insert("coordinates/natural.stan" if natural else "coordinates/parameters.stan") }}
model {
  if (N > 0) {
    // The linear predictors. Copying the coefficients lets stanc keep what follows in plain arrays.
    {% for c in regressions %}
    vector[{{ c.size }}] {{ c.name }}_plain = rep_vector(0, {{ c.size }});
    {{ c.name }}_plain += {{ c.name }};
    vector[{{ c.distinct_rows }}] {{ c.sum }} = {{ c.distinct_matrix }} * {{ c.name }}_plain;
    {% endfor %}
    if (dot_self(offset_pattern) > 0) {
      {{ mean.sum }} += offset_pattern;
    }
    vector[V] {{ mean.link.name }}_random = rep_vector(0, V);
    {% for e in effects %}
    {{ e.sum }} += {{ e.name }}_is_whole ? to_vector({{ e.name }})
        : row_effects({{ e.distinct_matrix }}, {{ e.name }}, {{ e.distinct_level }});
    {% endfor %}
    {% if likelihood.row_means %}
    vector[N] {{ mean.predictor }} = {{ mean.sum }}[pattern] + {{ mean.link.name }}_random[unit];
    {% endif %}

    {{ insert(likelihood.statements) | indent(4) }}
  }

  // The priors.
  {% for e in effects %}
  {% set D = e.variance %}
  target += effects_lpdf({{ e.name }} | {{ D }});
  target += variance_lpdf({{ D }} | {{ D }}_correlated, {{ D }}_is_wishart,
                          {{ D }}_df, {{ D }}_scale, {{ D }}_eta, {{ D }}_basis);
  {% endfor %}
  {% for c in coefficients %}
  if ({{ c.size }}_normal > 0) {
    target += std_normal_lpdf({{ c.name }}_root * ({{ c.name }} - {{ c.name }}_mean));
  }
  {% endfor %}
  if (K1 > 0) { // Z0 ~ Poisson, where Z0 may be fractional
    vector[K1] log_mu0 = X0 * alpha + log_exposure0;
    {% if "beta" in blocks %}
    log_mu0 += row_effects(H0, beta, subject0);
    {% endif %}
    target += dot_product(Z0, log_mu0) - sum(exp(log_mu0));
  }
  {% if "psi" in blocks %}
  {{ insert("priors/rate_cases.stan") | indent(2) }}
  {% endif %}
  target += log_constant + log_jacobian;
}
