"""True counts that are Poisson, as in the paper."""

from __future__ import annotations

import numpy as np

from ...distributions.counts import draw_poisson, log_poisson
from ...regressions import MEAN
from ..parts import Count, Ratios, Values


class Poisson(Count):
    regressions = (MEAN,)
    equation = "Z ~ Poisson(mu)"
    words = (
        "The true count is Poisson, and the log of its mean μ is a regression on the covariates."
    )
    assumptions = ("true counts vary about their mean μ no more than Poisson counts do",)
    stan_function, stan_files = "poisson_count", ("parts/poisson.stan",)
    ratios = Ratios(log_pmf="z * log(mu) - mu - lgamma(z + 1)", step="mu", ratio="step * inv(z)")
    reach = 0.0

    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        return log_poisson(z, at["mean"])

    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        return draw_poisson(at["mean"], rng)

    def variance(self, at: Values) -> np.ndarray:
        return at["mean"]
