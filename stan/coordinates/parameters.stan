parameters {
  vector[G] free;
  {% for g in factors %}
  vector[K{{ g }} * n{{ g }}] free_effects{{ g }};
  {% endfor %}
}
transformed parameters {
  {% for c in coefficients %}
  vector[{{ c.size }}] {{ c.name }};
  {% endfor %}
  {% for e in effects %}
  matrix[{{ e.size }}, {{ e.size }}] {{ e.variance }};
  matrix[{{ e.levels }}, {{ e.size }}] {{ e.name }};
  {% endfor %}
  real log_jacobian = 0; // up to a constant
  {
    vector[G] moved = free;
    {% if several_factors %}
    // With few sites, the level is only as certain as their SD allows.
    vector[G] growth = 1 - widened + widened * exp(2 * dot_product(widening, free));
    moved = free .* sqrt(growth);
    log_jacobian += 0.5 * sum(log(growth));
    vector[U] known = rep_vector(0, U);
    {% endif %}
    vector[G] theta = location + spread * moved;

    // A rate or an SD that may be zero is exponential in its value below 0, and linear above.
    if (N_softened > 0) {
      vector[N_softened] value = theta[softened];
      vector[N_softened] softplus = log1p_exp(value);
      theta[softened] = soft_shift + value - softplus + log1p(softplus);
      log_jacobian += sum(log(exp(-softplus) + inv_logit(value) ./ (1 + softplus)));
    }
    theta = basis * theta;
    {% for c in coefficients %}
    {{ c.name }} = segment(theta, {{ c.name }}_at, {{ c.size }});
    {% endfor %}
    {% for g in factors %}
    matrix[K{{ g }}, K{{ g }}] precision{{ g }} = rep_matrix(0, K{{ g }}, K{{ g }});
    {% endfor %}
    {% for e in effects %}

    {{ insert("coordinates/variance.stan", e=e) | indent(4) }}
    {% endfor %}
    {% for g in factors %}

    {{ insert("coordinates/effects.stan", g=g) | indent(4) }}
    {% endfor %}
    {% for e in effects %}
    {{ e.name }} = {{ e.size }} == K{{ e.factor }} ? solved{{ e.factor }}
        : block(solved{{ e.factor }}, 1, {{ e.name }}_at, {{ e.levels }}, {{ e.size }});
    if ({{ e.size }} > 1) {
      {{ e.name }} = {{ e.name }} * {{ e.name }}_basis';
    }
    {% endfor %}
  }
}
