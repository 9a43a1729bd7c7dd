"""True counts out of a ceiling, where each day is as likely as any other."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...distributions.counts import log_choose
from ...regressions import SHARE
from ..parts import Count, Ratios, Values

_TINY = 1e-50


@dataclass(frozen=True)
class Binomial(Count):
    regressions = (SHARE,)
    has_ceiling = True
    equation = "Z ~ Binomial(out_of, share)"
    words = (
        "The true count is binomial, out of its ceiling N. The log odds of p, which is the mean "
        "count's share of N, are a regression on the covariates."
    )
    assumptions = ("true counts vary about their mean no more than binomial counts do",)
    stan_function, stan_files = "binomial_count", ("parts/binomial.stan",)
    ratios = Ratios(
        log_pmf="lchoose(out_of, z) + z * log(share) + (out_of - z) .* log1m(share)",
        step="share ./ (1 - share)",
        ratio="step .* ((out_of + (1 - z)) / z)",
    )

    def log_pmf(self, z: np.ndarray, at: Values) -> np.ndarray:
        n, p, q = at["out_of"], np.maximum(at["mean"], _TINY), np.maximum(1 - at["mean"], _TINY)
        return log_choose(n, z) + z * np.log(p / q) + n * np.log(q)

    def sample(self, at: Values, rng: np.random.Generator) -> np.ndarray:
        return rng.binomial(at["out_of"].astype(np.int64), at["mean"])

    def mean(self, at: Values) -> np.ndarray:
        return at["out_of"] * at["mean"]

    def variance(self, at: Values) -> np.ndarray:
        return self.mean(at) * (1 - at["mean"])
