"""Each arm's mean at each visit, as a function of delta.

    mean = M  x  sum_i d_i mu*_i / sum_i d_i mu_i

M is the standardized mean of the primary analysis. The sums are over everyone assigned to the arm,
with mu* = mu at a visit that the assumption leaves alone, and d is a fresh Dirichlet draw. Without
M and d this would be the mean of the people at hand, and its interval would be far too narrow.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ...design import Rows
from ...fit.predictors import row_blocks
from ...regressions import LOG, MEAN
from ..effects.averages import Measure

FARTHEST = 1000.0  # delta lies between this and its inverse
_DOUBLINGS = np.array([0.5, 1, 1.5, 2, 3, 4, 5, 6, 8, 10])

Weights = Callable[[int, np.random.Generator], np.ndarray]
"""So many draws of the d of every row, as (draw, row)."""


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
    rows: Rows,
    assumed: Rows,
    chosen: np.ndarray,
    cell: np.ndarray,
    weights: Weights,
) -> Shifts:
    """From the `rows` that were due and their cells. The `chosen` become the `assumed` rows."""
    rng = np.random.default_rng([measure.fit.provenance["seed"], 4])
    predictor = measure.predictor.with_new_levels(rows, rng).with_new_levels(assumed, rng)
    doublings = _DOUBLINGS[-1:] if predictor.composition.link(MEAN.part) == LOG else _DOUBLINGS
    knots = np.log(2) * np.r_[-doublings[::-1], 0, doublings]
    inside = 1.0 * (cell[:, None] == np.arange(primary.shape[1]))
    (chains, draws), before, after = predictor.draws.shape, rows.take(chosen), assumed.take(chosen)
    sums = np.empty((chains, draws, inside.shape[1], 2 + len(knots)))
    for some in row_blocks(draws, chains * len(cell)):
        few = predictor.of_draws(some)
        mu = measure(few, rows)
        d = weights(chains * mu.shape[1], rng).reshape(mu.shape)
        sums[:, some, :, 0] = (d * mu) @ inside
        d, people = d[..., chosen], few(after)
        sums[:, some, :, 1] = (d * measure(few, before)) @ inside[chosen]
        for k, knot in enumerate(knots, 2):
            predictors = {**people.predictors, MEAN.part: people.predictors[MEAN.part] + knot}
            shifted = replace(people, predictors=predictors).mean_count()
            sums[:, some, :, k] = (d * shifted) @ inside[chosen]
    sums = sums.reshape(chains * draws, *sums.shape[2:])
    parts = sums[..., 1:] / np.where(sums[..., :1] > 0, sums[..., :1], 1)
    moved = parts[..., 1 + len(doublings)]
    logs = np.log(np.maximum(parts[..., 1:], 1e-300))
    return Shifts(primary, parts[..., 0], moved, logs - logs[..., [len(doublings)]], knots)
