"""A mixture of t distributions to propose from, and its fit to weighted points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from .warp import Warp

_WIDE_SHARE, _WIDE_SCALE, _WIDE_DF = 0.03, 1.3, 4.0
_WIDER = 1.02  # too wide costs little, and too narrow makes the chains stick
_PROBED, _LONG_TAIL = 3.5, 1.5  # SDs from the mode, and the log of the excess density there
_MOST_COMPONENTS, _EM_STEPS = 5, 12


@dataclass(frozen=True)
class StudentT:
    centre: np.ndarray
    root: np.ndarray
    df: float

    def distance(self, x: np.ndarray) -> np.ndarray:
        """The squared Mahalanobis distance of each row."""
        z = (x - self.centre) @ np.linalg.inv(self.root).T
        return np.einsum("sk,sk->s", z, z)

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        df, size = self.df, len(self.centre)
        constant = gammaln((df + size) / 2) - gammaln(df / 2) - size / 2 * np.log(df * np.pi)
        constant -= np.linalg.slogdet(self.root)[1]
        return constant - (df + size) / 2 * np.log1p(self.distance(x) / df)

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        z = rng.standard_normal((size, len(self.centre)))
        return self.centre + z * np.sqrt(self.df / rng.chisquare(self.df, (size, 1))) @ self.root.T


@dataclass(frozen=True)
class Proposal:
    """A mixture for the warped points.

    Attributes:
        whole: One t that stands for the posterior. A wider one is added, so that no weight is huge.
        bulk: The components for most of it, with their `shares` of that.
        tails: One for each long tail that was found, each with a `tail_share` of the whole.
    """

    warp: Warp
    whole: StudentT
    bulk: tuple[StudentT, ...]
    shares: np.ndarray
    tails: tuple[StudentT, ...] = ()
    tail_share: float = 0.0

    @classmethod
    def around(cls, centre: np.ndarray, root: np.ndarray) -> Proposal:
        """For a posterior that is nearly this Gaussian."""
        unit = np.linalg.norm(root, axis=1)
        whole = StudentT(0 * centre, _WIDER * root / unit[:, None], 20.0 + 4 * len(centre))
        return cls(Warp(centre, unit, np.zeros((3, len(centre)))), whole, (whole,), np.ones(1))

    def with_tails(self, density: Callable[[np.ndarray], np.ndarray]) -> Proposal:
        """The first proposal, after a look far out along each coordinate.

        A variance or a rate that may be zero has a long tail, along which the other parameters
        stop following it. Proposals would seldom go there, and so could not reveal it.
        """
        size, square = len(self.whole.centre), self.whole.root @ self.whole.root.T
        own = np.vstack([np.eye(size), -np.eye(size)])
        following = own @ square / _WIDER**2
        probes = [_PROBED * following, _PROBED * (following + own) / 2]
        heights = density(self.warp.backward(np.vstack([np.zeros(size), *probes])))
        falls = heights[0] - heights[1:].reshape(2, -1).max(axis=0)
        tails = []
        for k in np.flatnonzero(falls < _PROBED**2 / 2 - _LONG_TAIL):
            root = np.linalg.cholesky(square + 2.5**2 * np.outer(own[k], own[k]))
            tails.append(StudentT(2 * following[k] + 1.5 * own[k], root, 10.0 + size))
        return replace(self, tails=tuple(tails), tail_share=0.3 / (len(tails) + 2))

    @property
    def _mixture(self) -> tuple[np.ndarray, list[StudentT]]:
        wide = StudentT(self.whole.centre, _WIDE_SCALE * self.whole.root, _WIDE_DF)
        others = [*[self.tail_share] * len(self.tails), _WIDE_SHARE]
        return np.append((1 - sum(others)) * self.shares, others), [*self.bulk, *self.tails, wide]

    def log_pdf(self, x: np.ndarray) -> np.ndarray:
        (y, log_jacobian), (shares, components) = self.warp.forward(x), self._mixture
        each = np.array([component.log_pdf(y) for component in components])
        return logsumexp(each + np.log(shares)[:, None], axis=0) + log_jacobian

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        shares, components = self._mixture
        sizes = rng.multinomial(size, shares)
        each = [one.sample(n, rng) for one, n in zip(components, sizes, strict=True)]
        return self.warp.backward(rng.permutation(np.vstack(each)))

    def rewarped(self, x: np.ndarray, heights: np.ndarray, log_weights: np.ndarray) -> Proposal:
        """The first proposal, with the warp that suits these points and their log densities."""
        weights, possible = tempered(log_weights / 2, len(x) / 3), np.isfinite(heights)
        precision = _WIDER**2 * np.linalg.inv(self.whole.root @ self.whole.root.T)
        warp = self.warp.fitted(x[possible], heights[possible], weights[possible], precision)
        return replace(self, warp=warp, tail_share=0.08 / (len(self.tails) + 2))

    def refitted(self, points: np.ndarray, log_weights: np.ndarray) -> Proposal:
        """The mixture that suits these points, with as many components as they can tell."""
        x, size = self.warp.forward(points)[0], points.shape[1]
        weights = tempered(log_weights, min(5.0 * size + 20, len(x) / 5))
        effective, df = 1 / (weights @ weights), 8.0 + 2 * size
        whole = moments(x, weights * effective, self.whole, df)
        components = int(np.clip(effective // (size * (size + 3) / 2 + 30), 1, _MOST_COMPONENTS))
        if components == 1:
            return replace(self, whole=whole, bulk=(whole,), shares=np.ones(1))
        # The components start as slices across the direction in which the points are most skewed.
        z = (x - whole.centre) @ np.linalg.inv(whole.root).T
        along = z @ ((weights * (z**2).sum(axis=1)) @ z)
        order = np.argsort(along)
        slices = np.empty(len(x), dtype=int)
        slices[order] = np.minimum(np.cumsum(weights[order]) ** 1.5 * components, components - 1)
        belongs = 0.98 * (slices == np.arange(components)[:, None]) + 0.02 / components
        for _ in range(_EM_STEPS):
            fitted = [moments(x, each * weights * effective, whole, df) for each in belongs]
            shares = (belongs @ weights + 0.01) / (1 + 0.01 * components)
            each = np.array([one.log_pdf(x) for one in fitted])
            belongs = softmax(each + np.log(shares)[:, None], axis=0)
        return replace(self, whole=whole, bulk=tuple(fitted), shares=shares)


def moments(x: np.ndarray, counts: np.ndarray, before: StudentT, df: float) -> StudentT:
    """The t about the points' weighted moments, which lean on those `before` if they are few."""
    prior = len(before.centre) + 2.0
    centre = (counts @ x + before.centre) / (counts.sum() + 1)
    square = (x - centre).T * counts @ (x - centre) + prior * before.root @ before.root.T
    square /= counts.sum() + prior
    return StudentT(centre, np.linalg.cholesky(square + 1e-13 * np.diag(np.diag(square))), df)


def tempered(log_weights: np.ndarray, least: float) -> np.ndarray:
    """Weights that add up to 1, evened out as far as it takes to count as so many points."""
    for power in 0.8 ** np.arange(40):
        weights = softmax(power * log_weights)
        if 1 / (weights @ weights) >= least:
            break
    return weights
