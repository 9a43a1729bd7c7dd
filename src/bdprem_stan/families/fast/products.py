"""The closed forms of exact reports, which are products whose cost hardly grows with the count."""

from __future__ import annotations

import numpy as np
from scipy.special import expit, gammaln

from ...distributions.birth_death.products import Factors
from ..composition import Likelihood
from ..parts import Values


class PoissonLikelihood(Likelihood):
    def __init__(self, y: np.ndarray) -> None:
        self.y, self.constant = y, -gammaln(y + 1)

    def __call__(self, logs: Values) -> np.ndarray:
        return self.y * logs["mean"] - np.exp(logs["mean"]) + self.constant

    def information(self, logs: Values) -> np.ndarray:
        return np.exp(logs["mean"])[None, None]


class ProductLikelihood(Likelihood):
    """A likelihood that holds a product over k < y of (1 + r_k w)."""

    rising = True  # whether the r_k are 1, 2, ..., and not Laguerre's roots

    def __init__(self, y: np.ndarray) -> None:
        self.y, self.constant = y, -gammaln(y + 1)
        self.factors = Factors.of(y, rising=self.rising)


class PolyaAeppli(ProductLikelihood):
    """Poisson counts under the paper's birth-death recall."""

    rising = False

    def __call__(self, logs: Values) -> np.ndarray:
        log1p_rate = np.logaddexp(0, logs["reporting"])
        log_theta = logs["mean"] - log1p_rate
        plain = self.y * (log_theta - log1p_rate) - np.exp(log_theta)
        return plain + self.constant + self.factors.log_q(logs["reporting"] - log_theta)

    def information(self, logs: Values) -> np.ndarray:
        return _information(logs)


class NB1Likelihood(ProductLikelihood):
    def __call__(self, logs: Values) -> np.ndarray:
        log_odds = logs["reporting"] + np.log(2)
        log_w, log1p_odds = log_odds - logs["mean"], np.logaddexp(0, log_odds)
        plain = self.y * (logs["mean"] - log1p_odds) - np.exp(-log_w) * log1p_odds
        return plain + self.constant + self.factors.log_q(log_w)

    def information(self, logs: Values) -> np.ndarray:
        return _information(logs)


class NB2Likelihood(ProductLikelihood):
    def __call__(self, logs: Values) -> np.ndarray:
        log_mu, log_phi = logs["mean"], logs["dispersion"]
        plain = self.y * log_mu - (np.exp(-log_phi) + self.y) * np.logaddexp(0, log_mu + log_phi)
        # A grid of means shares one dispersion, and the product is the costly part.
        once = tuple(slice(None if step else 1) for step in log_phi.strides[:-1])
        return plain + self.constant + self.factors.log_q(log_phi[once])


def _information(logs: Values) -> np.ndarray:
    """Nearly a report's Fisher information on (log mu, log lambda).

    It is the quasi-likelihood's mu / (1 + 2 lambda), plus what the report says of the number of
    survivors beyond that. This second part is known for small and for large mu, and is blended.
    """
    v = expit(logs["reporting"])
    theta, u = np.exp(logs["mean"]) * (1 - v), 1 + v
    extra = 2 * theta * v**2 / (2 * v * u + theta * u**4 + 1e-300)
    return np.array([[theta / u + extra, -u * extra], [-u * extra, u**2 * extra]])
