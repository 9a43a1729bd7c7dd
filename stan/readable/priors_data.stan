// The priors.
{% for c in coefficients %}
{% set form = prior_forms[c.name] %}
{% if form == "independent" %}
vector[{{ c.size }}] {{ c.name }}_mean;
vector<lower=0>[{{ c.size }}] {{ c.name }}_sd;
{% elif form == "correlated" %}
vector[{{ c.size }}] {{ c.name }}_mean;
matrix[{{ c.size }}, {{ c.size }}] {{ c.name }}_cholesky; // of the covariance
{% elif form == "partly flat" %}
vector[{{ c.size }}] {{ c.name }}_mean;
int<lower=1> {{ c.size }}_normal; // the terms that have a normal prior; the others are flat
array[{{ c.size }}_normal] int<lower=1, upper={{ c.size }}> {{ c.name }}_normal;
matrix[{{ c.size }}_normal, {{ c.size }}_normal] {{ c.name }}_cholesky; // of their covariance
{% endif %}
{% endfor %}
{% for e in effects %}
{% set D, r, form = e.variance, e.size, prior_forms[e.variance] %}
{% set each = "real<lower=0>" if e.is_intercept else "vector<lower=0>[" ~ r ~ "]" %}
real<lower=0> {{ D }}_{{ "shape" if form == "inverse gamma" else "df" }};
{% if form == "inverse Wishart" %}
matrix[{{ r }}, {{ r }}] {{ D }}_scale;
{% else %}
{{ each }} {{ D }}_{{ "rate" if form == "inverse gamma" else "sd_scale" }};
{% endif %}
{% if form == "half-t and LKJ" %}
real<lower=0> {{ D }}_eta;
matrix[{{ r }}, {{ r }}] {{ D }}_basis;
{% endif %}
{% endfor %}
{% if mean_cases %}
int<lower=1> K1; // the prior cases for the mean, of the paper's section 3.1
vector<lower=0>[K1] Z0;
vector[K1] log_exposure0;
matrix[K1, p] X0;
{% if case_effects %}
matrix[K1, {{ 1 if case_effects.is_intercept else "r" }}] H0;
array[K1] int<lower=1, upper=n> subject0; // each case is a subject of its own
{% endif %}
{% endif %}
{% if rate_cases %}
int<lower=1> K2; // the prior cases for the rate
array[K2] int<lower=0> Y0;
array[K2] int<lower=1> Z0_rate;
matrix[K2, q] W0;
{% endif %}
