/**
 * log P(Y >= out_of | j true events are remembered), for j = 0..out_of.
 *
 * A remembered event adds a geometric count. So one more of them raises this probability by that of
 * landing just on the ceiling, over 1 - c, and no term is negative.
 */
vector log_reaches_ceiling(int out_of, real log_c, real log_1mc
                           {{- ", real kappa" if "false_reports" in parts else "" }}) {
  vector[out_of] j = linspaced_vector(out_of, 1, out_of);
  vector[out_of] log_step = (j - 1) * log_1mc + (out_of - j) * log_c;
  {% if "false_reports" in parts %}
  // False reports alone are negative binomial. Their tail is what the smaller counts leave, which
  // loses its digits if it is tiny, but then nearly all of it is below 4 out_of + 20.
  int far = 4 * out_of + 20;
  vector[far] r = linspaced_vector(far, 1, far);
  vector[far] log_rising = cumulative_sum(log(r - 1 + kappa));
  vector[far] alone = exp(log_rising - lgamma(r + 1) + r * log_c + kappa * log_1mc);
  real left = -expm1(kappa * log_1mc) * (1 - 1e-14) - sum(head(alone, out_of)) + alone[out_of];
  real none = fmax(left, sum(tail(alone, far - out_of + 1)));
  log_step += log_rising[out_of] - head(log_rising, out_of) - lgamma(out_of + 1 - j);
  log_step += kappa * log_1mc;
  {% else %}
  real none = 0;
  log_step += lchoose(out_of - 1, j - 1);
  {% endif %}
  return log(cumulative_sum(append_row(none + 1e-300, exp(log_step))));
}

/** log P(Y = y | Z = z) under birth-death recall, which gives a count above the ceiling as it. */
real capped_birth_death_lpmf(int y, int z, {{ erring.arguments }}) {
  if (y < out_of) {
    {% set uncapped = "general_birth_death" if erring.regressions[1:] else "birth_death" %}
    return {{ uncapped }}_lpmf(y | z, {{ erring.predictors }});
  }
  {{ insert("parts/birth_death_odds.stan") | indent(2) }}
  vector[out_of + 1] log_reaches = log_reaches_ceiling(
      out_of, log_c, log_1mc{{ ", exp(log_nu - log_o)" if "false_reports" in parts else "" }});
  vector[z + 1] j = linspaced_vector(z + 1, 0, z);
  return log_sum_exp(lchoose(z, j) + j * log_s + (z - j) * log_1ms + head(log_reaches, z + 1));
}
