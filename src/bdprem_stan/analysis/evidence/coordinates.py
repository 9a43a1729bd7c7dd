"""Unconstrained coordinates for the parameters, and the prior's density in them."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from ...model.prior import Prior
from .draws import Parameters


class Coordinates:
    """alpha, psi, a Cholesky factor of D_beta with its diagonal logged, and log sqrt(D_epsilon).

    The factor is taken relative to that of the posterior mean of D_beta, so that the posterior is
    as near to normal with an uncentred random slope as with a centred one.
    """

    def __init__(self, prior: Prior, posterior: Parameters) -> None:
        self._prior = prior
        root = posterior.root
        self._base = np.linalg.cholesky(np.mean(root @ root.swapaxes(1, 2), axis=0))
        self._r = r = len(self._base)
        p, q = posterior.alpha.shape[1], posterior.psi.shape[1]
        self._cuts = np.cumsum([p, q, r, r * (r - 1) // 2])

    def encode(self, at: Parameters) -> np.ndarray:
        """The coordinates (points, parameters)."""
        inverse = (
            solve_triangular(self._base, np.eye(self._r), lower=True) if self._r else self._base
        )
        factor = inverse @ at.root
        diagonal = np.log(np.diagonal(factor, axis1=1, axis2=2))
        below = factor[:, *np.tril_indices(self._r, -1)]
        rate = [] if self._prior.D_epsilon is None else [np.log(at.sd_rate)]
        return np.column_stack([at.alpha, at.psi, diagonal, below, *rate])

    def decode(self, points: np.ndarray) -> tuple[Parameters, np.ndarray]:
        """The parameters, and the prior's normalized log density in these coordinates."""
        prior, r = self._prior, self._r
        alpha, psi, diagonal, below, rate = np.split(points, self._cuts, axis=1)
        density = prior.alpha.logpdf(alpha) + prior.psi.logpdf(psi)
        # A proposal's far tail can pass what floating point holds. No posterior has mass there.
        usable = (np.abs(np.column_stack([diagonal, rate])) < 100).all(axis=1)
        diagonal, rate = diagonal.clip(-100, 100), rate.clip(-100, 100)
        factor = np.zeros((len(points), r, r))
        factor[:, np.arange(r), np.arange(r)] = np.exp(diagonal)
        factor[:, *np.tril_indices(r, -1)] = below
        root = self._base @ factor
        if prior.D_beta is not None:
            unexplained = np.diagonal(root, axis1=1, axis2=2) ** 2 / (root**2).sum(axis=2)
            usable &= unexplained.min(axis=1) > 1e-14
            density[usable] += prior.D_beta.logpdf((root @ root.swapaxes(1, 2))[usable])
            density += r * np.log(2) + diagonal @ (r + 1 - np.arange(r))
            density += (r + 1) * np.log(np.diag(self._base)).sum()
        if prior.D_epsilon is not None:
            density += prior.D_epsilon.logpdf(np.exp(2 * rate)[:, :, None])
            density += np.log(2) + 2 * rate[:, 0]
        parameters = Parameters(alpha, psi, root, np.exp(rate).sum(axis=1))
        return parameters, np.where(usable, density, -np.inf)
