"""Which model? Marginal likelihoods and cross-validation, with the random effects integrated out."""
