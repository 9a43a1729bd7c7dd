"""Unconstrained coordinates for the parameters, and the prior's density in them."""

from __future__ import annotations

import numpy as np

from ...prior.prior import Prior
from ...prior.variances import Uncorrelated
from .points import Points


class Unconstrained:
    """The coefficients, and a Cholesky factor of each variance with its diagonal logged.

    The factor is taken relative to that of the variance's posterior mean, so that the posterior is
    as near to normal with an uncentred random slope as with a centred one.
    """

    def __init__(self, prior: Prior, posterior: Points) -> None:
        self.prior = prior
        self._normals = {name: each for name, each in prior.coefficients.items() if each.terms}
        self._bases = {
            name: np.linalg.cholesky(np.mean(posterior[name] @ posterior[name].mT, axis=0))
            for name in prior.variances
        }
        self._below = {
            name: np.tril_indices(1 if isinstance(each, Uncorrelated) else each.size, -1)
            for name, each in prior.variances.items()
        }

    def encode(self, at: Points) -> np.ndarray:
        """The coordinates (points, parameters)."""
        columns = [at[name] for name in self._normals]
        for name, base in self._bases.items():
            factor = np.linalg.solve(base, at[name])
            columns += [np.log(np.einsum("sii->si", factor)), factor[:, *self._below[name]]]
        return np.column_stack(columns)

    def decode(self, points: np.ndarray) -> tuple[Points, np.ndarray]:
        """The parameters, and the prior's normalized log density in these coordinates."""
        at, density = {}, np.zeros(len(points))
        for name, normal in self._normals.items():
            at[name], points = np.split(points, [len(normal.terms)], axis=1)
            density += normal.logpdf(at[name])
        for name, base in self._bases.items():
            r, free = len(base), self._below[name]
            diagonal, below, points = np.split(points, [r, r + free[0].size], axis=1)
            factor = np.exp(diagonal.clip(-100, 100))[..., None] * np.eye(r)
            factor[:, *free] = below
            at[name] = root = base @ factor
            # A proposal's far tail can pass what floating point holds. No posterior has mass there.
            unexplained = np.einsum("sii->si", root) ** 2 / (root**2).sum(axis=2)
            usable = (abs(diagonal) < 100).all(axis=1) & (unexplained.min(axis=1) > 1e-14)
            density[usable] += self.prior.variances[name].logpdf((root @ root.mT)[usable])
            density += r * np.log(2) + diagonal @ (2 + np.bincount(free[1], minlength=r))
            power = r + 1 if free[0].size else 2
            density += np.where(usable, power * np.log(np.diag(base)).sum(), -np.inf)
        return at, density
