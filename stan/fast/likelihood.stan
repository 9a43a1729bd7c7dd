{# Each row is in just one of three passages. The product is last, as it alters the predictors. #}
{% if "bias" in parts %}
vector[M] log_o = log_repeat_odds(log_lambda, log_m);
{% endif %}
{% if heaping or bands %}
{{ insert("recording/weights.stan") }}
{% endif %}
{% if recurrence %}
if (N_sums > 0) {
  {{ insert("fast/model/recurrence.stan") | indent(2) }}
}
{% endif %}
{% if records %}
if (N_records > 0) {
  {{ insert("fast/model/records.stan") | indent(2) }}
}
{% endif %}
{% if product and (recurrence or records) %}
if ({{ "N_exact" if product == "nb2" else "N_alike" }} > 0) {
  {{ insert("fast/model/" ~ product ~ ".stan") | indent(2) }}
}
{% elif product %}
{{ insert("fast/model/" ~ product ~ ".stan") }}
{% endif %}
