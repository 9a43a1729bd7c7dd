/** The scale on which an estimate errs. Its ends stand far out, for infinity. */
real estimate_scale(real x{{ ", int out_of" if ceiling else "" }}) {
  if (x < 0) {
    return -1000;
  }
  {% if ceiling %}
  return x > out_of ? 1000 : log((x + 0.5) / (out_of - x + 0.5));
  {% else %}
  return log(x + 0.5);
  {% endif %}
}

/**
 * log P(Y = y | Z = z), where the report is an estimate, to the nearest whole number:
 *
 *   g(Y) = log m + b g(Z) + sigma e,    e ~ (1 - w) N(0, 1) + w N(0, 3^2)
 *
 * g is estimate_scale. `recall` holds logit w last, and log b before it where there is a bias.
 */
real estimate_lpmf(int y, int z, {{ erring.arguments }}) {
  {% set n = ", out_of" if ceiling else "" %}
  {% if "bias" in parts %}
  real centre = log_m + exp(recall[1]) * estimate_scale(z{{ n }});
  {% else %}
  real centre = estimate_scale(z{{ n }});
  {% endif %}
  real low = estimate_scale(y - 0.5{{ n }});
  real high = estimate_scale(y + 0.5{{ n }});

  // The interval is turned about to lie in the upper tail, where no difference cancels.
  real distance = abs((low + high) / 2 - centre);
  real near = (distance - (high - low) / 2) * exp(-log_sigma) / sqrt2();
  real far = (distance + (high - low) / 2) * exp(-log_sigma) / sqrt2();
  real w = inv_logit(recall[rows(recall)]);
  return log(((1 - w) * (erfc(near) - erfc(far)) + w * (erfc(near / 3) - erfc(far / 3))) / 2
             + 1e-300);
}
