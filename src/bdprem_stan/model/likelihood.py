"""Each row's log likelihood given its log mean and log rate, for the three families."""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from ..distributions.factors import Factors


class RowLikelihood:
    """Call it with arrays that have the rows on their last axis. Every constant is kept."""

    def __init__(self, family: str, y: np.ndarray) -> None:
        self.family, self.y = family, y
        self.log_factorial = gammaln(y + 1)
        self.factors = Factors.of(y[:0] if family == "prem" else y, negbin=family == "negbin")

    def __call__(self, log_mean: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
        y = self.y
        if self.family == "prem":
            return y * log_mean - np.exp(log_mean) - self.log_factorial
        if self.family == "negbin":
            log_w = log_rate + np.log(2) - log_mean
            log1p_odds = np.logaddexp(0, log_rate + np.log(2))
            plain = y * (log_mean - log1p_odds) - np.exp(-log_w) * log1p_odds
        else:
            log1p_rate = np.logaddexp(0, log_rate)
            log_theta = log_mean - log1p_rate
            log_w = log_rate - log_theta
            plain = y * (log_theta - log1p_rate) - np.exp(log_theta)
        return plain - self.log_factorial + self.factors.log_q(log_w)
