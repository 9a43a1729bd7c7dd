"""True counts that vary more than Poisson ones: the usual negative binomial."""

from __future__ import annotations

import numpy as np

from ...distributions.counts import draw_negative_binomial, log_negative_binomial
from ...regressions import DISPERSION, MEAN
from ..parts import Count, Ratios, Values


class NB2(Count):
    regressions = (MEAN, DISPERSION)
    equation = "Z ~ negative binomial, with mean mu and variance mu + phi mu^2"
    words = (
        "The true count is negative binomial, with mean μ and variance μ + φμ², so φ is the "
        "natural variation beyond the Poisson. The logs of μ and φ are regressions on the "
        "covariates."
    )
    assumptions = ("true counts are negative binomial about their mean μ",)
    stan_function, stan_files = "nb2_count", ("parts/nb2.stan",)
    ratios = Ratios(
        log_pmf="log_negative_binomial(z, mu, phi)",
        step="mu ./ (1 + phi .* mu)",
        ratio="step .* (phi * ((z - 1) / z) + inv(z))",
        file="summed/nb2.stan",
    )

    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        return log_negative_binomial(z, at["mean"], at["dispersion"])

    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        return draw_negative_binomial(at["mean"], at["dispersion"], rng)

    def variance(self, at: Values) -> np.ndarray:
        return at["mean"] * (1 + at["dispersion"] * at["mean"])
