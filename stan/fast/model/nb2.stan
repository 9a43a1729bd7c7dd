{% set own = "[exact_row]" if bands else "" %}
target += log_leading + nb2_kernel(exact_report, log_mu{{ own }}, log_phi, cell{{ own }},
                                   several, of_degree, owner, polynomial, power);
