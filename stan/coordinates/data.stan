// The rest is a change of variables, from a Gaussian approximation. Any values give the same
// posterior, and good ones make the sampler's own variables nearly independent standard normals.
int<lower=0> G; // the length of theta, which holds the coefficients and the variances' parameters
vector[G] location;
matrix[G, G] spread;
matrix[G, G] basis;
int<lower=0> N_softened; // the rates and SDs that may be zero
array[N_softened] int<lower=1, upper=G> softened;
vector[N_softened] soft_shift;
{% if several_factors %}
vector[G] widened; // how much of each free variable's variance grows with one SD
vector[G] widening; // that SD's log, in the free variables
int<lower=1> U; // the effects of the factors other than the subject
{% endif %}
{% for c in coefficients %}
int {{ c.name }}_at; // its place in theta
{% endfor %}
{% for e in effects %}
int {{ e.variance }}_at;
int {{ e.name }}_at; // its place among its factor's effects
matrix[{{ e.size }}, {{ e.size }}] {{ e.name }}_basis; // of determinant 1
{% endfor %}
{% for g in factors %}

// A level's log likelihood in its K effects b is near b'score - b'information b / 2.
int<lower=1> K{{ g }};
int<lower=1, upper=n{{ g }}> kinds{{ g }}; // the distinct informations: n, unless K is 1
array[n{{ g }}] int<lower=1, upper=kinds{{ g }}> kind{{ g }};
vector[kinds{{ g }}] of_kind{{ g }}; // how many levels each has
array[K{{ g }}, K{{ g }}] vector[kinds{{ g }}] information{{ g }};
array[K{{ g }}] matrix[n{{ g }}, G + 1] score{{ g }}; // linear in the free variables
{% if several_factors %}
int<lower=0> links{{ g }}; // the score also moves with so many effects of the earlier factors
array[K{{ g }}, links{{ g }}] vector[n{{ g }}] coupling{{ g }};
array[K{{ g }}, links{{ g }}, n{{ g }}] int<lower=1, upper=U> coupled{{ g }};
int<lower=0> known_at{{ g }}; // its own effects' place among those, or 0
{% endif %}
{% endfor %}
