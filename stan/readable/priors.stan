{% for c in coefficients %}
{% set b, form = c.name, prior_forms[c.name] %}
{% if form == "independent" %}
{{ b }} ~ normal({{ b }}_mean, {{ b }}_sd);
{% elif form == "correlated" %}
{{ b }} ~ multi_normal_cholesky({{ b }}_mean, {{ b }}_cholesky);
{% elif form == "partly flat" %}
{{ b }}[{{ b }}_normal] ~ multi_normal_cholesky({{ b }}_mean[{{ b }}_normal], {{ b }}_cholesky);
{% endif %}
{% endfor %}
{% for e in effects %}
{% set D, form = e.variance, prior_forms[e.variance] %}
{% if form == "inverse gamma" %}
{{ D }} ~ inv_gamma({{ D }}_shape, {{ D }}_rate);
{% elif form == "inverse Wishart" %}
{{ D }} ~ inv_wishart({{ D }}_df, {{ D }}_scale);
{% elif form == "half-t and LKJ" %}
{{ D }} ~ half_t_lkj({{ D }}_df, {{ D }}_sd_scale, {{ D }}_eta, {{ D }}_basis);
{% elif e.is_intercept %}
{{ D }} ~ half_t_variance({{ D }}_df, {{ D }}_sd_scale);
{% else %}
for (a in 1:{{ e.size }}) {
  {{ D }}[a] ~ half_t_variance({{ D }}_df, {{ D }}_sd_scale[a]);
}
{% endif %}
{% if e.is_intercept %}
{{ e.name }} ~ normal(0, sqrt({{ D }}));
{% elif e.is_correlated %}
{{ e.name }} ~ multi_normal(rep_vector(0, {{ e.size }}), {{ D }});
{% else %}
{{ e.name }} ~ multi_normal(rep_vector(0, {{ e.size }}), diag_matrix({{ D }}));
{% endif %}
{% endfor %}
{% if mean_cases %}
for (k in 1:K1) { // Z0 ~ Poisson(mu0), written out because Z0 may be fractional
  real log_mu0 = X0[k] * alpha + log_exposure0[k];
  {% if case_effects %}
  log_mu0 += H0[k{{ ", 1" if case_effects.is_intercept else "" }}] * beta[subject0[k]];
  {% endif %}
  target += Z0[k] * log_mu0 - exp(log_mu0);
}
{% endif %}
{% if rate_cases %}
for (k in 1:K2) {
  Y0[k] ~ birth_death(Z0_rate[k], W0[k] * psi);
}
{% endif %}
