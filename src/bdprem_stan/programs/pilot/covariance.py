"""A grouping factor's random effects, and the free parameters of their covariance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from ...design.rows import Block
from ...prior.prior import Prior

NUDGE = 0.01  # for differences in the free parameters


class Effects:
    """Each level's effects b, a set after another. A set's own are `bases[k] @ b[spans[k]]`.

    The free parameters theta hold each set's log SDs, and then atanh of its partial correlations,
    as in stan/coordinates/parameters.stan.
    """

    def __init__(
        self, blocks: Sequence[Block], prior: Prior, scaled: Mapping[str, np.ndarray]
    ) -> None:
        self.blocks, sizes = blocks, [len(block.terms) for block in blocks]
        self.priors = [prior.variances[block.variance] for block in blocks]
        self.size, self.spans = sum(sizes), slices(sizes)
        counts = [
            r * (r + 1) // 2 if b.correlated else r for b, r in zip(blocks, sizes, strict=True)
        ]
        self.places, self.start = slices(counts), np.zeros(sum(counts))
        self.bases: list[np.ndarray] = []
        self.sds: list[int] = []
        for block, at in zip(blocks, self.places, strict=True):
            T = scaled[block.name]
            self.bases.append(T / np.diag(T) if block.correlated else np.eye(len(T)))
            self.sds += range(at.start, at.start + len(T))
            # SDs near 0.6 for each column's usual size
            size = np.linalg.norm(np.linalg.solve(T, self.bases[-1]), axis=0)
            self.start[at.start : at.start + len(T)] = np.log(0.6 / size)

    def covariance(self, theta: np.ndarray) -> np.ndarray:
        """The covariance (..., size, size) of b, at theta (..., parameters)."""
        D = np.zeros((*theta.shape[:-1], self.size, self.size))
        for span, at in zip(self.spans, self.places, strict=True):
            D[..., span, span] = _covariance(theta[..., at], span.stop - span.start)[0]
        return D

    def slopes(self, theta: np.ndarray) -> np.ndarray:
        """The derivatives of the covariance in each of theta."""
        up, down = self.covariance(nudged(theta))
        return (up - down) / (2 * NUDGE)

    def log_prior(self, theta: np.ndarray) -> np.ndarray:
        """The log prior density of theta."""
        total = np.zeros(theta.shape[:-1])
        for prior, basis, at in zip(self.priors, self.bases, self.places, strict=True):
            D, log_jacobian = _covariance(theta[..., at], len(basis))
            total += prior.logpdf(basis @ D @ basis.T) + log_jacobian
        return total


def nudged(theta: np.ndarray) -> np.ndarray:
    """Theta with each entry moved up in turn, and with each moved down."""
    return theta + NUDGE * np.stack([np.eye(theta.size), -np.eye(theta.size)])


def slices(sizes: list[int]) -> list[slice]:
    """Consecutive slices of these lengths."""
    return [slice(int(low), int(high)) for low, high in pairwise(np.cumsum([0, *sizes]))]


def _covariance(theta: np.ndarray, r: int) -> tuple[np.ndarray, np.ndarray]:
    """One set's covariance, and the log Jacobian of the map to it."""
    factor, at = np.zeros((*theta.shape[:-1], r, r)), r
    correlated = theta.shape[-1] > r
    log_jacobian = (r + 1 if correlated else 2) * theta[..., :r].sum(axis=-1)
    for a in range(r):
        log_left = theta[..., a]
        for b in range(a * correlated):
            log_sech = np.log(2) - np.logaddexp(theta[..., at], -theta[..., at])
            factor[..., a, b] = np.tanh(theta[..., at]) * np.exp(log_left)
            log_left, log_jacobian = log_left + log_sech, log_jacobian + (r - b) * log_sech
            at += 1
        factor[..., a, a] = np.exp(log_left)
    return factor @ factor.swapaxes(-1, -2), log_jacobian
