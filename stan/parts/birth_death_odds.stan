{% if "bias" in parts %}
// o is the odds that a recalled event is counted again, and q that a true one is forgotten. They
// solve o q = lambda^2 and m = (1 + o) / (1 + q), in a form that does not cancel near m = 1.
real log_o = log_lambda + log_m / 2 + asinh(sinh(log_m / 2) * exp(-log_lambda));
{% else %}
// o is the odds that a recalled event is counted again, and q that a true one is forgotten.
real log_o = log_lambda;
{% endif %}
real log_q = 2 * log_lambda - log_o;
real log_s = log1m_inv_logit(log_q);
real log_1ms = log_inv_logit(log_q);
real log_c = log_inv_logit(log_o);
real log_1mc = log1m_inv_logit(log_o);
