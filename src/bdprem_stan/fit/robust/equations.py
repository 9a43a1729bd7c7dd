"""Estimating equations for a log-linear or logistic mean, with a cluster sandwich, on plain arrays.

An outcome is a row's count over the mean that a fit expects of it. The equations find the shift in
the coefficients after which the outcomes average 1. The fit's covariance only weights the rows, so
the answer holds whether or not that covariance is right.

Under a ceiling a row's mean is a `share` of the most that it can be, and a shift moves the log odds
of that share. It does so at a `pace` below 1 where the mean is averaged over random effects.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

_RIDGE = 1e-5  # of the posterior's precision: it settles what the rows leave open, and no more
_STEPS, _LONGEST_STEP, _SETTLED = 25, 2.0, 1e-3
FULLEST = 1 - 1e-9  # the largest share


@dataclass(frozen=True)
class Equations:
    """The rows run cluster by cluster. Their outcomes' covariance is 1 / weights + Z Z' in each."""

    X: np.ndarray  # (row, term), in units of the posterior's spread
    weights: np.ndarray
    Z: np.ndarray  # (row, effect)
    sizes: np.ndarray  # of the clusters
    share: np.ndarray | float = 0.0
    pace: np.ndarray | float = 1.0

    @cached_property
    def _slopes(self) -> np.ndarray:
        """Those of the log of each row's mean in its predictor."""
        return np.ones(len(self.X)) * self.pace * (1 - self.share)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """The sums of (row, ...) over each cluster."""
        if len(self.sizes) == len(values):
            return values
        return np.add.reduceat(values, self.sizes.cumsum() - self.sizes)

    def weighted(self, columns: np.ndarray) -> np.ndarray:
        """The inverse covariance times (row, column), by Woodbury's identity."""
        plain = self.weights[:, None] * columns
        if not self.Z.size:
            return plain
        WZ = self.weights[:, None] * self.Z
        inner = np.eye(WZ.shape[1]) + self.totals(WZ[:, :, None] * self.Z[:, None])
        shared = np.linalg.solve(inner, self.totals(self.Z[:, :, None] * plain[:, None]))
        return plain - np.einsum("nr,nrp->np", WZ, np.repeat(shared, self.sizes, axis=0))

    @cached_property
    def _scores(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score for a unit residual, and the inverse of the information."""
        X = self._slopes[:, None] * self.X
        scores = self.weighted(X)
        return scores, np.linalg.inv(X.T @ scores + _RIDGE * np.eye(X.shape[1]))

    @cached_property
    def influence(self) -> np.ndarray:
        """How far a unit residual in each row moves each coefficient, as (row, term)."""
        scores, inverse = self._scores
        return scores @ inverse

    def solve(self, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shift, each cluster's part in its error, and the inverse of the information there.

        The squares of those parts add up to the sandwich.
        """
        shift, at = np.zeros(self.X.shape[1]), self
        residuals = outcomes - 1
        for _ in range(_STEPS):
            scores, inverse = at._scores
            step = inverse @ (residuals @ scores - _RIDGE * shift)
            if (length := np.abs(self.X @ step).max()) < _SETTLED:
                shift += step
                break
            shift += step * min(1, _LONGEST_STEP / length)
            odds = np.exp(self.pace * (self.X @ shift))
            ratio = odds / (1 - self.share + self.share * odds)
            share = np.minimum(self.share * ratio, FULLEST)
            narrower = (1 - share) / (1 - self.share)
            Z = self.Z * np.reshape(narrower, (-1, 1))
            at = replace(self, weights=self.weights * ratio / narrower, Z=Z, share=share)
            residuals = outcomes / ratio - 1
        return shift, self.totals(at.influence * residuals[:, None]), at._scores[1]

    @cached_property
    def _shares(self) -> np.ndarray:
        """Each row's share in the overall level."""
        shares = self.weighted(self._slopes[:, None])[:, 0].clip(min=0)
        return shares / (shares @ self._slopes)

    def levelled(self, outcomes: np.ndarray) -> tuple[float, np.ndarray]:
        """The outcomes' overall level, and their residuals about it."""
        level = max(1 + float((outcomes - 1) @ self._shares), 1e-9)
        return level, outcomes / (1 + (level - 1) * self._slopes) - 1

    def first_step(self, outcomes: np.ndarray) -> np.ndarray:
        """The shift to first order, once the level is matched. It is finite even for all zeros."""
        level, residuals = self.levelled(outcomes)
        return (residuals + np.log(level) * self._slopes) @ self.influence
