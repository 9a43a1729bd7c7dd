// A change of variables, from a Gaussian approximation to the posterior. Any values here give the
// same posterior; good ones make the sampler's own variables nearly independent standard normals.
int<lower=0> G; // p + q + r (r + 1) / 2 + e
vector[G] location;
matrix[G, G] spread;
vector[q + r + e] log_scale_shift;
matrix[q, q] rate_basis; // psi from the log rates of q chosen rows
matrix[r, r] effects_basis; // determinant 1; beta = effects_basis * (the first r effects)
// Subject i's log likelihood in its effects b is near b' pull_i - b' information_i b / 2,
// where pull_i moves linearly with the other parameters.
array[r + e, r + e] vector[n] information;
array[r + e] vector[n] pull;
array[r + e] matrix[n, G] pull_slope;
