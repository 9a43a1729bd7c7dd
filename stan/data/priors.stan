// alpha_root * (alpha - alpha_mean) is standard normal, and likewise for psi. A root has fewer
// rows than columns where prior cases leave some terms flat.
int<lower=0, upper=p> p_normal;
vector[p] alpha_mean;
matrix[p_normal, p] alpha_root;
int<lower=0, upper=q> q_normal;
vector[q] psi_mean;
matrix[q_normal, q] psi_root;
real log_root_determinants;

// The arguments of variance_lpdf.
int<lower=0, upper=1> D_beta_is_wishart;
real<lower=0> D_beta_df;
matrix[r, r] D_beta_scale;
real<lower=0> D_beta_eta;
matrix[r, r] D_beta_basis;
int<lower=0, upper=1> D_epsilon_is_wishart;
real<lower=0> D_epsilon_df;
matrix[e, e] D_epsilon_scale;
real<lower=0> D_epsilon_eta;
matrix[e, e] D_epsilon_basis;

// The data augmentation prior's cases: K1 for the mean, and K2 for the rate.
int<lower=0> K1;
int<lower=0, upper=r> r0;
vector<lower=0>[K1] Z0_mean;
matrix[K1, p] X0;
matrix[K1, r0] H0;
vector[K1] log_exposure0;
array[K1] int<lower=1> subject0;
int<lower=0> K2;
array[K2] int<lower=0> Y0;
array[K2] int<lower=1> Z0_rate;
matrix[K2, q] W0;
