"""Give the draws of a weighted fit the spread that its survey's design implies.

The weighted posterior has the curvature H, of which P is the prior's, and knows nothing of the
design. Its draws are stretched about their mean to H^-1 (J + P) H^-1, where J is the design's
variance of the weighted scores' total (Binder 1983; Williams and Savitsky 2021), and given t tails.
Everything here is in units in which H is the identity.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any
from weakref import finalize

import numpy as np
from scipy.special import chdtri, fdtri

from ...model.model import Model
from ...runtime import one_blas_thread
from ..posterior import Posterior
from .density import derivatives
from .mode import Mode, find_mode
from .unconstrained import Unconstrained

# With few PSUs the t's far tail would overflow a mean count, so it is cut at these.
_RAREST, _FARTHEST = 0.002, 2.0  # the chance of a larger scale, and the tail's move in a log SD
_STEP = 1e-3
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
        prior = _power(_priors_curvature(mode), 0.5, most=1)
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
        centre, spread = x.mean(axis=(0, 1)), _spread(self._moves(x))
        # A skewed posterior is wider or narrower than H says, and is stretched in its own units.
        stretch = _power(spread, 0.5) @ _power(self.covariance, 0.5) @ _power(spread, -0.5)
        stretch = self.root @ stretch @ np.linalg.inv(self.root)
        moves = np.cumsum(np.diff(x, axis=1, prepend=x[:, :1]).any(axis=-1), axis=1, dtype=int)
        chances = np.random.default_rng([seed, 4]).random(x.shape[1::-1]).T
        scales = _scales(np.take_along_axis(chances, moves, axis=1), self.degrees, self.degrees)
        normal = (x - centre) @ stretch.T
        coefficients = sum(len(each.terms) for each in self.coordinates.prior.coefficients.values())
        most = abs(normal) + np.where(np.arange(len(centre)) < coefficients, np.inf, _FARTHEST)
        return np.asarray(centre + np.clip(scales[..., None] * normal, -most, most))

    def _moves(self, x: np.ndarray) -> np.ndarray:
        """Draws about their mean, as (draw, unit)."""
        return np.linalg.solve(self.root, (np.concatenate(x) - x.mean(axis=(0, 1))).T).T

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
        moves = self._moves(self.encode(posterior))
        rng, (draws, size) = np.random.default_rng([seed, 5]), moves.shape
        t = moves @ _power(_spread(moves), -0.5)  # as draws of a standard multivariate t
        t *= np.sqrt(size * fdtri(size, self.degrees, 0.5) / np.median(np.sum(t**2, axis=1)))
        scales = _scales(
            rng.random(draws), self.degrees + size, self.degrees + np.sum(t**2, axis=1)
        )
        back = _power(self.covariance, -0.5)
        shared = back @ self.errors.T @ errors
        noise = -rng.standard_normal(moves.shape) @ self.prior @ back @ shared
        left, step = errors - self.errors @ back @ shared, max(1, _NOISE_AT_ONCE // draws)
        for some in np.split(left, range(step, len(left), step)):
            noise += rng.standard_normal((len(some), draws)).T @ some
        return np.asarray(t @ shared + scales[:, None] * noise)

    def design_effects(self, model: Model) -> np.ndarray:
        """Each parameter's variance, over that from a simple random sample of as many subjects."""
        slopes = _slopes(partial(_natural, model, self.coordinates), self.centre, self.root)
        ours, simple = self.covariance, self.simple + self.prior @ self.prior
        return np.divide(*(np.sum(slopes * (each @ slopes), axis=0) for each in (ours, simple)))

    def decode(self, x: np.ndarray) -> Posterior:
        """The inverse of `encode`."""
        at = _parameters(self.coordinates, np.concatenate(x))
        return Posterior({name: v.reshape(*x.shape[:2], *v.shape[1:]) for name, v in at.items()})


def _priors_curvature(mode: Mode) -> np.ndarray:
    """P, with the curvature that the log likelihood has only because the prior pulls on it.

    Near a variance or a rate of zero, the log likelihood is about straight in that quantity, and
    so bends in its logarithm as much as it slopes. The scores know nothing of that bend, and their
    sandwich alone would be far too narrow. The slope at the mode is minus the prior's.
    """
    model, root = mode.target.model, mode.root
    pull, curvature = derivatives(mode.density.log_prior, mode.centre, root)
    natural = partial(_natural, model, mode.density.coordinates)
    slopes = _slopes(natural, mode.centre, root)
    pulls = np.linalg.solve(slopes, pull)  # on the rows of a summary
    curvature += _power(-derivatives(lambda x: natural(x) @ pulls, mode.centre, root)[1], 1)
    first = 0
    for block in model.design.rows.fixed:
        own = slice(first, first := first + len(block.terms))
        rows = block.matrix if block.regression.has_formula else np.eye(len(block.terms))
        on_rows, moved = np.linalg.lstsq(rows.T, pulls[own])[0], slopes[:, own] @ rows.T
        curvature += moved * abs(on_rows) @ moved.T
    return curvature


def _parameters(coordinates: Unconstrained, x: np.ndarray) -> dict[str, np.ndarray]:
    at = coordinates.decode(x)[0]
    return at | {name: at[name] @ at[name].mT for name in coordinates.prior.variances}


def _natural(model: Model, coordinates: Unconstrained, x: np.ndarray) -> np.ndarray:
    """The rows of a summary, as (point, parameter)."""
    return model.design.rows.flatten(_parameters(coordinates, x))


def _slopes(function: Callable[[np.ndarray], Any], x: np.ndarray, root: np.ndarray) -> np.ndarray:
    """Those of each of its values, as (column of the root, value)."""
    return np.asarray(function(x + _STEP * root.T) - function(x - _STEP * root.T)) / (2 * _STEP)


def _spread(moves: np.ndarray) -> np.ndarray:
    """Their covariance, with one draw's worth of H^-1 so that a short run's is not singular."""
    return np.asarray(moves.T @ moves + np.eye(moves.shape[1])) / (len(moves) + 1)


def _power(matrix: np.ndarray, power: float, most: float = np.inf) -> np.ndarray:
    """That of a symmetric matrix, whose values are first held between about 0 and `most`."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray(axes * values.clip(1e-12, most) ** power @ axes.T)


def _cholesky(variances: np.ndarray) -> np.ndarray:
    """Even of those far out in a tail, whose correlations round to 1."""
    return np.linalg.cholesky(variances * (1 + 1e-12 * np.eye(variances.shape[-1])))


def _scales(chances: Any, degrees: int, squares: Any) -> np.ndarray:
    """What turns normal draws into t ones, from uniform draws."""
    return np.asarray(np.sqrt(squares / chdtri(degrees, np.minimum(chances, 1 - _RAREST))))
