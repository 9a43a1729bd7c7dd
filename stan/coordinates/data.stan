// The rest is a change of variables, from a Gaussian approximation. Any values give the same
// posterior, and good ones make the sampler's own variables nearly independent standard normals.
int<lower=0> G, B;
vector[G] location;
matrix[G, G] spread, basis;
array[B] int<lower=1, upper=G> bent;
vector[B] bend_shift;
// if the model has other grouping factors
//> vector[G] share, widening; // how much of each free variable's variance grows with one SD
//> int<lower=1> U; // the effects of the factors other than the subject
// end
// for each block of coefficients
int alpha_at; // its place in theta
// end
// for each set of random effects
int D_beta_at, beta_at; // in theta, and among its factor's effects
matrix[r, r] beta_basis; // of determinant 1
// end
// for each grouping factor
int<lower=1> K; // a level's log likelihood in its K effects b is near b'pull - b'information b / 2
int<lower=1, upper=n> kinds; // the distinct informations: n, unless K is 1
array[n] int<lower=1, upper=kinds> kind;
vector[kinds] of_kind; // how many levels each has
array[K, K] vector[kinds] information;
array[K] matrix[n, G + 1] pull; // linear in the free variables
//> int<lower=0> links, known_at; // the pull also moves with some effects of the earlier factors
//> array[K, links] vector[n] coupling;
//> array[K, links, n] int<lower=1, upper=U> coupled;
// end
