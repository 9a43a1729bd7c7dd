"""Give the draws of a weighted fit the spread that its survey's design implies.

The weighted posterior has the curvature H, of which P is the prior's, and knows nothing of the
design. Its draws are stretched about their mean to H^-1 (J + P) H^-1, where J is the design's
variance of the weighted scores' total (Binder 1983; Williams and Savitsky 2021), and given t tails.
Everything here is in units in which H is the identity.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import finalize

import numpy as np
from scipy.special import chdtri

from ...model.model import Model
from ...runtime import one_blas_thread
from ..posterior import Posterior
from .mode import Mode, find_mode
from .unconstrained import Unconstrained

# With few PSUs the t's far tail would overflow a mean count, so it is cut at these.
_RAREST, _FARTHEST = 0.002, 2.0  # the chance of a larger scale, and the tail's move in a log SD
_NOISE_AT_ONCE = 2**21
_KNOWN: dict[int, Sandwich] = {}  # by the models' identities, for as long as they live


@dataclass(frozen=True, eq=False)
class Sandwich:
    """What the design says of the parameters, at the mode of the weighted posterior.

    Attributes:
        root: A root of H^-1 in the `coordinates`, whose columns are the units here.
        errors: A root of J, as (PSU or replicate, unit).
        prior: A root of P.
        simple: J, had as many subjects been drawn at random from the same population.
        degrees: The design's degrees of freedom.
    """

    coordinates: Unconstrained
    centre: np.ndarray
    root: np.ndarray
    errors: np.ndarray
    prior: np.ndarray
    simple: np.ndarray
    degrees: int

    @classmethod
    def at(cls, mode: Mode) -> Sandwich:
        """That of a model with a survey, from its mode."""
        model = mode.target.model
        drawn, weights = model.design.survey, model.design.weights
        assert drawn is not None
        assert weights is not None
        scores, root = mode.scores() @ mode.root, mode.root
        errors = drawn.errors(weights[:, None] * scores, model.design.first_rows)
        scores -= np.average(scores, axis=0, weights=weights)
        simple = (weights * scores.T) @ scores * len(weights) / (len(weights) - 1)
        prior = _root(root.T @ mode.curvatures()[1] @ root)
        degrees = drawn.with_variance().degrees_of_freedom
        made = cls(mode.density.coordinates, mode.centre, root, errors, prior, simple, degrees)
        if id(model) not in _KNOWN:
            finalize(model, _KNOWN.pop, id(model))
        _KNOWN[id(model)] = made
        return made

    @classmethod
    def of(cls, model: Model) -> Sandwich:
        """The same from the model alone, so that a saved fit need not hold it."""
        if id(model) in _KNOWN:
            return _KNOWN[id(model)]
        with one_blas_thread():
            return cls.at(find_mode(model, model.design.weights))

    @cached_property
    def covariance(self) -> np.ndarray:
        """J + P."""
        return np.asarray(self.errors.T @ self.errors + self.prior @ self.prior)

    def stretched(self, x: np.ndarray, seed: int) -> np.ndarray:
        """The design's draws, from the weighted posterior's as (chain, draw, coordinate).

        A draw that is repeated stays so, and the effective sample sizes still show it.
        """
        centre = x.mean(axis=(0, 1))
        stretch = self.root @ _root(self.covariance) @ np.linalg.inv(self.root)
        moves = np.cumsum(np.diff(x, axis=1, prepend=x[:, :1]).any(axis=-1), axis=1, dtype=int)
        chances = np.random.default_rng([seed, 4]).random(x.shape[1::-1]).T
        scales = _scales(np.take_along_axis(chances, moves, axis=1), self.degrees, self.degrees)
        normal = (x - centre) @ stretch.T
        coefficients = sum(len(each.terms) for each in self.coordinates.prior.coefficients.values())
        most = abs(normal) + np.where(np.arange(len(centre)) < coefficients, np.inf, _FARTHEST)
        return np.asarray(centre + np.clip(scales[..., None] * normal, -most, most))

    def encode(self, posterior: Posterior) -> np.ndarray:
        """A posterior's parameters as (chain, draw, coordinate)."""
        at = {name: np.concatenate(values) for name, values in posterior.parameters.items()}
        for name in self.coordinates.prior.variances:
            at[name] = _cholesky(at[name])
        return self.coordinates.encode(at).reshape(*posterior.shape, -1)

    def alongside(self, posterior: Posterior, errors: np.ndarray, seed: int) -> np.ndarray:
        """Draws (draw, total) of the errors in other totals, given those of the parameters.

        `errors` is their `Drawn.errors`. Each PSU's error has one multiplier in a draw, for the
        scores and for any total, and that is drawn given the parameters by Matheron's rule.
        """
        x = np.concatenate(self.encode(posterior))
        moves = np.linalg.solve(self.root, (x - x.mean(axis=0)).T).T
        precision = np.linalg.pinv(self.covariance, 1e-12, hermitian=True)
        slopes = precision @ self.errors.T @ errors
        rng, (draws, size) = np.random.default_rng([seed, 5]), x.shape
        distance = np.sum(moves @ precision * moves, axis=1)
        scales = _scales(rng.random(draws), self.degrees + size, self.degrees + distance)
        noise = -rng.standard_normal(x.shape) @ self.prior @ slopes
        left, step = errors - self.errors @ slopes, max(1, _NOISE_AT_ONCE // draws)
        for some in np.split(left, range(step, len(left), step)):
            noise += rng.standard_normal((len(some), draws)).T @ some
        return np.asarray(moves @ slopes + scales[:, None] * noise)

    def design_effects(self, model: Model) -> np.ndarray:
        """Each parameter's variance, over that from a simple random sample of as many subjects."""
        steps = 1e-3 * np.vstack([self.root.T, -self.root.T])
        ends = model.design.rows.flatten(self.decode(self.centre + steps[None]).parameters)
        slopes = np.subtract(*np.split(ends[0], 2))
        ours, simple = self.covariance, self.simple + self.prior @ self.prior
        return np.divide(*(np.sum(slopes * (each @ slopes), axis=0) for each in (ours, simple)))

    def decode(self, x: np.ndarray) -> Posterior:
        """The inverse of `encode`."""
        at = self.coordinates.decode(np.concatenate(x))[0]
        at |= {name: at[name] @ at[name].mT for name in self.coordinates.prior.variances}
        return Posterior({name: v.reshape(*x.shape[:2], *v.shape[1:]) for name, v in at.items()})


def _root(matrix: np.ndarray) -> np.ndarray:
    """The symmetric root, with any negative curvature taken as none."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * np.sqrt(values.clip(min=0)) @ axes.T)


def _cholesky(variances: np.ndarray) -> np.ndarray:
    """Even of those far out in a tail, whose correlations round to 1."""
    return np.linalg.cholesky(variances * (1 + 1e-12 * np.eye(variances.shape[-1])))


def _scales(chances: Any, degrees: int, squares: Any) -> np.ndarray:
    """What turns normal draws into t ones, from uniform draws."""
    return np.asarray(np.sqrt(squares / chdtri(degrees, np.minimum(chances, 1 - _RAREST))))
