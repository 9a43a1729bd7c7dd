"""The change of variables in stan/coordinates/."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Coordinates:
    """Its arrays are those of stan/coordinates/data.stan, with the subjects on the first axis."""

    kind: str  # "pilot" or "plain"
    location: np.ndarray  # (G,)
    spread: np.ndarray  # (G, G)
    effects_basis: np.ndarray  # (r, r)
    information: np.ndarray  # (n, K, K)
    pull: np.ndarray  # (n, K)
    pull_slope: np.ndarray  # (n, K, G)

    def stan_data(self) -> dict[str, Any]:
        """The coordinates' part of the data block."""
        return {
            "G": self.location.size,
            "location": self.location,
            "spread": self.spread,
            "effects_basis": self.effects_basis,
            "information": self.information.transpose(1, 2, 0),
            "pull": self.pull.T,
            "pull_slope": self.pull_slope.transpose(1, 0, 2),
        }


def covariance(theta: np.ndarray, r: int, e: int) -> tuple[np.ndarray, np.ndarray]:
    """The effects' covariance (..., r + e, r + e) and the log Jacobian of the map to it.

    `theta` (..., size) holds r + e log SDs, then atanh of the first r effects' partial
    correlations. This mirrors stan/coordinates/parameters.stan.
    """
    K = r + e
    factor, at = np.zeros((*theta.shape[:-1], K, K)), K
    log_jacobian = (r + 1) * theta[..., :r].sum(axis=-1) + 2 * theta[..., r:K].sum(axis=-1)
    for a in range(K):
        log_left = theta[..., a]
        for b in range(a if a < r else 0):
            log_sech = np.log(2) - np.logaddexp(theta[..., at], -theta[..., at])
            factor[..., a, b] = np.tanh(theta[..., at]) * np.exp(log_left)
            log_left, log_jacobian = log_left + log_sech, log_jacobian + (r - b) * log_sech
            at += 1
        factor[..., a, a] = np.exp(log_left)
    return factor @ factor.swapaxes(-1, -2), log_jacobian
