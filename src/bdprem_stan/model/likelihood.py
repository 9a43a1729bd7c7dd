"""Each row's log likelihood given its log mean and log rate, for the three families."""

from __future__ import annotations

import numpy as np
from scipy.special import betaln, gammaln

from ..distributions.factors import Factors


class RowLikelihood:
    """Call it with arrays that have the rows on their last axis. Every constant is kept."""

    def __init__(self, family: str, y: np.ndarray) -> None:
        self.family, self.y = family, y
        self.log_factorial = gammaln(y + 1)
        self.factors = Factors.of(y) if family == "bdprem" else None

    def __call__(self, log_mean: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
        y = self.y
        if self.family == "prem":
            return y * log_mean - np.exp(log_mean) - self.log_factorial
        if self.factors is None:
            log_odds = log_rate + np.log(2)
            shape, some = np.exp(log_mean - log_odds), np.maximum(y, 1)
            log_ways = np.where(y > 0, -betaln(shape, some) - np.log(some), 0.0)
            return log_ways - shape * np.logaddexp(0, log_odds) - y * np.logaddexp(0, -log_odds)
        log1p_rate = np.logaddexp(0, log_rate)
        log_theta = log_mean - log1p_rate
        poisson = y * (log_theta - log1p_rate) - np.exp(log_theta) - self.log_factorial
        return poisson + self.factors.log_q(log_rate - log_theta)
