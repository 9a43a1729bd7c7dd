"""Each arm's mean at each visit, as a function of delta.

    mean = M  x  sum_i d_i mu*_i / sum_i d_i mu_i

M is the standardized mean of the primary analysis. The sums are over everyone assigned to the arm,
with mu* = mu at a visit that the assumption leaves alone, and d is a fresh Dirichlet draw. Without
M and d this would be the mean of the people at hand, and its interval would be far too narrow.
In a survey d is the weight, and the design says how far the sums would vary.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.interpolate import CubicSpline

from ...design import Rows
from ...engines.quadrature.sandwich import Sandwich
from ...families.population import Population
from ...fit.predictors import row_blocks
from ...regressions import LOG, MEAN
from ..effects.averages import Measure
from .schedule import Schedule

FARTHEST = 1000.0  # delta lies between this and its inverse
_DOUBLINGS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10])
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Shifts:
    """Arrays that lead with (draw, cell), where a cell is an arm at a visit.

    Under a ceiling mu* is not in proportion to delta. It is worked out at some values, and a spline
    through their logs is within about 0.01% between them. With a log link that spline is exact.

    Attributes:
        primary: M.
        share: The part of the lower sum that is from the visits under the assumption.
        moved: What they add to the upper sum, over the lower sum, at a delta of 1.
        growth: The log of that at each of the `knots`, less its log at a delta of 1.
        knots: Values of log delta.
    """

    primary: np.ndarray
    share: np.ndarray
    moved: np.ndarray
    growth: np.ndarray
    knots: np.ndarray

    @cached_property
    def _spline(self) -> CubicSpline:
        return CubicSpline(self.knots, np.eye(len(self.knots)))

    def means(self, cell: int, deltas: Sequence[float] | np.ndarray) -> np.ndarray:
        """The cell's mean at each delta, as (draw, delta)."""
        moved = self.moved[:, [cell]] * np.exp(
            self.growth[:, cell] @ self._spline(np.log(deltas)).T
        )
        return self.primary[:, [cell]] * (1 + (moved - self.share[:, [cell]]))

    def with_bias(self, bias: np.ndarray, jumped: bool) -> Shifts:
        """The true means, if each cell reports so much of them. The reference reports all."""
        return replace(self, primary=self.primary / bias, moved=self.moved * bias**jumped)

    def thinned(self, most: int) -> Shifts:
        """At most this many of the draws."""
        step = -(-len(self.primary) // most)
        arrays = (self.primary, self.share, self.moved, self.growth)
        return Shifts(*(each[::step] for each in arrays), knots=self.knots)  # type: ignore[misc]

    @classmethod
    def joined(cls, copies: Sequence[Shifts]) -> Shifts:
        """Those of several imputed copies."""
        names = ("primary", "share", "moved", "growth")
        arrays = {name: np.concatenate([getattr(c, name) for c in copies]) for name in names}
        return cls(**arrays, knots=copies[0].knots)


def shifts(
    measure: Measure,
    primary: np.ndarray,
    schedule: Schedule,
    rows: tuple[Rows, Rows],
    chosen: np.ndarray,
    cell: np.ndarray,
) -> Shifts:
    """`rows` has the visits that were due, as they are and as the `chosen` are assumed to be."""
    seed, drawn = measure.fit.provenance["seed"], schedule.drawn
    rng = np.random.default_rng([seed, 4])
    predictor = measure.predictor.with_new_levels(rows[0], rng).with_new_levels(rows[1], rng)
    doublings = _DOUBLINGS[-1:] if predictor.composition.link(MEAN.part) == LOG else _DOUBLINGS
    knots = np.log(2) * np.r_[-doublings[::-1], 0, doublings]
    inside = 1.0 * (cell[:, None] == np.arange(primary.shape[1]))
    (chains, draws), (before, after) = predictor.draws.shape, (r.take(chosen) for r in rows)
    parts = np.empty((chains, draws, inside.shape[1], 1 + len(knots)))
    influence = np.zeros((len(cell), 1 + len(knots)))  # of each row, on the log of each part
    for some in row_blocks(draws, chains * len(cell)):
        mu = measure(few := predictor.of_draws(some), rows[0])
        shape = (*mu.shape[:2], schedule.person.max() + 1)
        d = (drawn.weights if drawn else rng.standard_exponential(shape))[..., schedule.person]
        whole = np.maximum((d * mu) @ inside, _TINY)
        if drawn:
            influence -= np.sum(d * mu / whole[..., cell], axis=(0, 1))[:, None]
        for k, means in enumerate(chain([measure(few, before)], _at_knots(few(after), knots))):
            part = (terms := d[..., chosen] * means) @ inside[chosen]
            parts[:, some, :, k] = part / whole
            if drawn:
                influence[chosen, k] += np.sum(terms / part.clip(_TINY)[..., cell[chosen]], (0, 1))
    parts = parts.reshape(chains * draws, *parts.shape[2:])
    if drawn:  # its weights are fixed, and the chance in them goes with that in the parameters
        each = (drawn.errors(influence * own[:, None], schedule.person) for own in inside.T)
        errors = np.hstack(list(each)) / (chains * draws)
        noise = Sandwich.of(measure.fit.model).alongside(predictor.draws, errors, seed)
        parts *= np.exp(noise).reshape(parts.shape)
        parts /= np.maximum(parts[..., :1], 1)
    logs, middle = np.log(np.maximum(parts[..., 1:], _TINY)), len(doublings)
    return Shifts(primary, parts[..., 0], parts[..., 1 + middle], logs - logs[..., [middle]], knots)


def _at_knots(people: Population, knots: np.ndarray) -> Iterator[np.ndarray]:
    """The mean counts with each log delta added to the mean's linear predictor."""
    for knot in knots:
        predictors = {**people.predictors, MEAN.part: people.predictors[MEAN.part] + knot}
        yield replace(people, predictors=predictors).mean_count()
