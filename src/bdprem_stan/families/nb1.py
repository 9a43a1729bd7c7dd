"""Negative binomial counts with the BDPREM's mean and variance: its closest rival."""

from __future__ import annotations

import numpy as np

from ..regressions import MEAN, REPORTING
from .birth_death import information
from .parts import Count, Population, ProductLikelihood, Values


class NB1Likelihood(ProductLikelihood):
    stan = ProductLikelihood.in_stan("nb1")
    product_form = "nb1"

    def __call__(self, logs: Values) -> np.ndarray:
        log_odds = logs["reporting"] + np.log(2)
        log_w, log1p_odds = log_odds - logs["mean"], np.logaddexp(0, log_odds)
        plain = self.y * (logs["mean"] - log1p_odds) - np.exp(-log_w) * log1p_odds
        return plain + self.constant + self.factors.log_q(log_w)

    def information(self, logs: Values) -> np.ndarray:
        return information(logs)


class NB1(Count):
    likelihood = NB1Likelihood
    stan_dispersion = "log2() + log_lambda[cell] - log_mu"
    is_true = False

    def law(self, at: Values) -> dict[str, np.ndarray]:
        return {"mean": at["mean"], "dispersion": 2 * at["reporting"] / at["mean"]}

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        return {"overdispersion": 2 * population("reporting") * population("mean")}


NEGATIVE_BINOMIAL_1 = NB1(
    (MEAN, REPORTING),
    "Z ~ negative binomial, with mean mu and variance mu (1 + 2 lambda)",
    "The count is negative binomial, with mean μ and variance μ(1 + 2λ); the logs of μ and λ are "
    "regressions on the covariates. These are the BDPREM's mean and variance, but here λ is "
    "overdispersion and nothing is said to be misreported.",
)
