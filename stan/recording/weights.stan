{% if heaping %}
// The chance that each recalled count is written inside each band.
vector[N_weights] weight = heaping_weights(heaping, heap_log_size, heap_allowed, heap_inside);
{% elif bands %}
vector[2] weight = [0, 1]'; // of a recalled count outside a band, and inside it
{% endif %}
