"""Which model? Marginal likelihoods and cross-validation on the integrated likelihood."""
