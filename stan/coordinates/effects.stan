{% set n, K, solved = "n" ~ g, "K" ~ g, "solved" ~ g %}
// Every level's effects are V score + R^-T free, where R R' = V^-1 = information + precision.
// That is centred where the data speak, and non-centred where they do not.
matrix[{{ n }}, {{ K }}] {{ solved }};
if ({{ K }} == 1) { // with one root for each kind of level
  vector[kinds{{ g }}] root = sqrt(information{{ g }}[1, 1] + precision{{ g }}[1, 1]);
  vector[{{ n }}] scale = inv(root)[kind{{ g }}];
  vector[{{ n }}] rest = score{{ g }}[1] * append_row(moved, 1);
  {% if several_factors %}
  for (link in 1:links{{ g }}) {
    rest += coupling{{ g }}[1, link] .* known[coupled{{ g }}[1, link]];
  }
  {% endif %}
  {{ solved }} = to_matrix((rest .* scale + free_effects{{ g }}) .* scale);
  log_jacobian -= dot_product(of_kind{{ g }}, log(root));
} else {
  // The Cholesky factor and the forward solve, for all the levels at once.
  array[{{ K }}, {{ K }}] vector[{{ n }}] R;
  for (a in 1:{{ K }}) {
    vector[{{ n }}] rest = score{{ g }}[a] * append_row(moved, 1);
    {% if several_factors %}
    for (link in 1:links{{ g }}) {
      rest += coupling{{ g }}[a, link] .* known[coupled{{ g }}[a, link]];
    }
    {% endif %}
    for (b in 1:a) {
      vector[{{ n }}] entry = information{{ g }}[a, b] + precision{{ g }}[a, b];
      for (d in 1:(b - 1)) {
        entry -= R[a, d] .* R[b, d];
      }
      if (b < a) {
        R[a, b] = entry ./ R[b, b];
        rest -= R[a, b] .* col({{ solved }}, b);
      } else {
        R[a, a] = sqrt(entry);
      }
    }
    log_jacobian -= sum(log(R[a, a]));
    {{ solved }}[ : , a] = rest ./ R[a, a];
  }
  // The backward solve.
  for (back in 1:{{ K }}) {
    int a = {{ K }} + 1 - back;
    vector[{{ n }}] rest = col({{ solved }}, a)
        + segment(free_effects{{ g }}, (a - 1) * {{ n }} + 1, {{ n }});
    for (b in (a + 1):{{ K }}) {
      rest -= R[b, a] .* col({{ solved }}, b);
    }
    {{ solved }}[ : , a] = rest ./ R[a, a];
  }
}
{% if several_factors %}
if (known_at{{ g }} > 0) {
  known[known_at{{ g }}:(known_at{{ g }} + {{ K }} * {{ n }} - 1)] = to_vector({{ solved }});
}
{% endif %}
