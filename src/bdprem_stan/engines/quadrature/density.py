"""The posterior density of the coefficients and variances alone, in unconstrained coordinates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from . import cases
from .integrated import IntegratedLikelihood
from .points import Points
from .unconstrained import Unconstrained

_STEP = 0.05  # of finite differences, in posterior SDs


@dataclass(frozen=True)
class Density:
    """Its methods take points as rows. `weights` multiply the subjects' log likelihoods.

    Derivatives are taken along the columns of a `root`, which should be near a root of the
    posterior's covariance, and are given in those units.
    """

    coordinates: Unconstrained
    likelihood: IntegratedLikelihood
    weights: np.ndarray | None = None

    def __call__(
        self, x: np.ndarray, report: Callable[[int], None] = lambda done: None
    ) -> np.ndarray:
        """The log density, with every constant. What cannot be computed counts as impossible."""
        at, log_prior = self._decode(x)
        values = log_prior + self.likelihood.total(at, report, self.weights)
        return np.where(np.isfinite(values), values, -np.inf)

    def log_prior(self, x: np.ndarray) -> np.ndarray:
        """The prior's part of it."""
        return self._decode(x)[1]

    def _decode(self, x: np.ndarray) -> tuple[Points, np.ndarray]:
        with np.errstate(all="ignore"):
            at, log_prior = self.coordinates.decode(x)
            return at, log_prior + cases.log_density(self.coordinates.prior, at)

    def by_subject(self, x: np.ndarray) -> np.ndarray:
        """The log likelihoods (points, subjects), with no weights."""
        return self.likelihood.by_subject(self.coordinates.decode(x)[0])

    def slopes(self, x: np.ndarray, root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's first and second derivatives along each column, with no weights."""
        values = self.by_subject(x + _STEP * np.vstack([0 * x, root.T, -root.T]))
        centre, (up, down) = values[0], np.split(values[1:], 2)
        return (up - down) / (2 * _STEP), (up + down - 2 * centre) / _STEP**2


def derivatives(
    function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and minus the Hessian of a log density, along the columns of a root."""
    steps, size = _STEP * root.T, len(x)
    i, j = np.array(list(combinations(range(size), 2)), dtype=int).reshape(-1, 2).T
    values = function(x + np.vstack([0 * x, steps, -steps, steps[i] + steps[j]]))
    up, down, both = np.split(values[1:] - values[0], [size, 2 * size])
    hessian = np.diag(up + down)
    hessian[i, j] = hessian[j, i] = both - up[i] - up[j]
    return (up - down) / (2 * _STEP), -hessian / _STEP**2
