"""True counts out of a ceiling, where a day's chance varies from one period to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from ...distributions.counts import log_choose, log_rising
from ...regressions import SHARE, SHARE_DISPERSION
from ..parts import Count, Ratios, Values

_TINY = 1e-50


@dataclass(frozen=True)
class BetaBinomial(Count):
    regressions = (SHARE, SHARE_DISPERSION)
    has_ceiling = True
    equation = "Z ~ BetaBinomial(out_of, share / phi, (1 - share) / phi)"
    words = (
        "The true count is beta-binomial, out of its ceiling N, with mean Np. Its variance is the "
        "binomial's times (1 + Nφ) / (1 + φ). The log odds of p and the log of φ are regressions "
        "on the covariates."
    )
    assumptions = ("true counts are beta-binomial about their mean",)
    stan_function, stan_files = "beta_binomial_count", ("parts/beta_binomial.stan",)
    ratios = Ratios(
        log_pmf="log_beta_binomial(z, out_of, share, phi)",
        step="1 - share + out_of .* phi",
        ratio="(share + (z - 1) * phi) ./ (step - z * phi) .* ((out_of + (1 - z)) / z)",
        file="summed/beta_binomial.stan",
    )

    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        n, size = at["out_of"], 1 / np.maximum(at["dispersion"], _TINY)
        p, q = np.maximum(at["mean"], _TINY), np.maximum(1 - at["mean"], _TINY)
        rest = np.maximum(n - z, 0)
        binomial = log_choose(n, z) + xlogy(z, p) + xlogy(rest, q)
        return binomial + log_rising(z, p * size) + log_rising(rest, q * size) - log_rising(n, size)

    def log_table(self, top: int, at: Values) -> np.ndarray:
        n, phi, z = at["out_of"], at["dispersion"], np.arange(1, top + 1)
        p, q = np.maximum(at["mean"], _TINY), np.maximum(1 - at["mean"], _TINY)
        ratios = (
            (p + (z - 1) * phi) / (q + np.maximum(n - z, 0) * phi) * (np.maximum(n + 1 - z, 0) / z)
        )
        with np.errstate(divide="ignore"):
            steps = np.cumsum(np.log(ratios), axis=-1)
        zero = self.log_pmf(np.zeros(1), at)
        return np.concatenate([zero, zero + steps], axis=-1)

    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        p, size = at["mean"], 1 / np.maximum(at["dispersion"], _TINY)
        chance = rng.beta(np.maximum(p * size, _TINY), np.maximum((1 - p) * size, _TINY))
        return rng.binomial(at["out_of"].astype(np.int64), chance)

    def mean(self, at: Values) -> np.ndarray:
        return at["out_of"] * at["mean"]

    def variance(self, at: Values) -> np.ndarray:
        phi = at["dispersion"]
        return self.mean(at) * (1 - at["mean"]) * (1 + at["out_of"] * phi) / (1 + phi)
