// The paper's own parameters, with no Jacobian. They are for evaluating, and not for sampling.
parameters {
  {% for c in coefficients %}
  vector[{{ c.size }}] {{ c.name }};
  {% endfor %}
  {% for e in effects %}
  matrix[{{ e.size }}, {{ e.size }}] {{ e.variance }}_upper;
  matrix[{{ e.levels }}, {{ e.size }}] {{ e.name }};
  {% endfor %}
}
transformed parameters {
  real log_jacobian = 0;
  {% for e in effects %}
  matrix[{{ e.size }}, {{ e.size }}] {{ e.variance }};
  for (a in 1:{{ e.size }}) {
    for (b in 1:{{ e.size }}) {
      {{ e.variance }}[a, b] = {{ e.variance }}_upper[min(a, b), max(a, b)];
    }
  }
  {% endfor %}
}
