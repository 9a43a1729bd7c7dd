{% set absent = "rep_vector(0, 0)" %}
{% set by_row = dispersion not in ("", "log_phi") %}
// The reports of rows with no record, with Z summed out by a recurrence over the recalled count.
{% if by_row %}
vector[N] log_phi = {{ dispersion }};
array[N] int own_cell = linspaced_int_array(N, 1, N);
{% endif %}
{% if "bias" in parts %}
vector[N] log_mean = log_mu + log_m[cell];
{% endif %}
{% set law = [
  "log_mean" if "bias" in parts else "log_mu",
  odds or absent,
  "log_phi" if dispersion else absent,
  "log_nu" if "false_reports" in parts else absent,
  "own_cell" if by_row else "cell",
] | join(", ") %}
vector[N_sums + 2 * N_tails] log_sum = log_sums(
    {{ law }},
    {{ "weight" if heaping or bands else absent }}, sum_row, sum_place, N_tails,
    runs, run_row, run_from, step_weight, joins, piece_run);
{% if bands %}
// An open band is what the smaller reports leave, or else an integral over its far tail.
vector[N_closed + N_open + 2 * N_tails] log_band = with_tails(
    log_sum, {{ law }},
    tail_row, tail_from, {{ 1 if heaping else 0 }}, tail_node, tail_weight);
target += rejected_if_infinite(sum(with_open_bands(log_band, N_closed, N_open)));
{% else %}
target += rejected_if_infinite(sum(log_sum));
{% endif %}
