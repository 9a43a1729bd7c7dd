"""Negative binomial counts with the BDPREM's mean and variance: its closest rival."""

from __future__ import annotations

import numpy as np

from ...distributions.counts import draw_negative_binomial, log_negative_binomial
from ...regressions import MEAN, REPORTING
from ..parts import Count, Values


class NB1(Count):
    regressions = (MEAN, REPORTING)
    equation = "Z ~ negative binomial, with mean mu and variance mu (1 + 2 lambda)"
    words = (
        "The count is negative binomial, with mean μ and variance μ(1 + 2λ); the logs of μ and λ "
        "are regressions on the covariates. These are the BDPREM's mean and variance, but here λ "
        "is overdispersion and nothing is said to be misreported."
    )
    stan_function, stan_files = "nb1_count", ("parts/nb1.stan",)
    is_true = False

    def dispersion(self, at: Values) -> np.ndarray:
        """The phi of the NB2 distribution that this is."""
        return 2 * at["reporting"] / at["mean"]

    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        return log_negative_binomial(z, at["mean"], self.dispersion(at))

    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        return draw_negative_binomial(at["mean"], self.dispersion(at), rng)

    def variance(self, at: Values) -> np.ndarray:
        return at["mean"] * (1 + 2 * at["reporting"])
