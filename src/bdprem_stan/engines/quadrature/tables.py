"""The rows' log likelihoods from a table, for any composition.

Most rows differ only in their report and in one or two predictors, in which the log likelihood is
smooth. So it is worked out exactly on a coarse grid of those, once for each kind of row, and read
off a spline at every node.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations
from math import prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..optional import lacks
from .groups import Group, Study, bounded_call
from .points import Points, count, take

_COARSEST, _WINDOW, _REFINED = 0.7, 8, 3
_LARGEST_TABLE = 20_000_000  # numbers, for one point
_EXACT_COST, _SUMMED_COST = 20, 200  # of a row's log likelihood, over that of reading it on a line
_SURFACE_COST, _POINTS_SERVED = 3, 100

Exact = Callable[[Points], np.ndarray]
Shortcut = Callable[[Points, Exact], np.ndarray]  # gives what the exact function would
Spans = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Axis:
    """The coarse grid of one regression's predictor."""

    part: str
    low: float
    step: float
    size: int

    @classmethod
    def over(cls, part: str, span: tuple[float, float], fineness: int) -> Axis:
        """One that covers a span, in steps that shrink by a root of two with each fineness."""
        step = _COARSEST / 2 ** (fineness / 2)
        size = max(int(np.ceil((span[1] - span[0]) / step)) + 1, _WINDOW)
        return cls(part, (span[0] + span[1] - (size - 1) * step) / 2, step, size)

    @property
    def grid(self) -> np.ndarray:
        """The predictor's values."""
        return self.low + self.step * np.arange(self.size)


class Kinds:
    """The rows that are alike in everything but the predictors of some regressions."""

    def __init__(self, study: Study, parts: list[str]) -> None:
        self.study, self.parts = study, parts
        self.first, kind = study.alike(np.arange(len(study.design.y)), parts)
        self.of_rows = kind.astype(np.uint32)
        self.others = [b.name for b in study.design.rows.fixed if b.regression.part not in parts]
        self.lasting = not self.others  # as in the paper's model, where one table serves all points

    @cached_property
    def exact(self) -> Callable[[Points, dict[str, np.ndarray]], np.ndarray]:
        """Their log likelihoods (point, first axis, second axis, kind) on a grid."""
        rows, likelihood = (
            self.study.design.rows.take(self.first),
            self.study.likelihood(self.first),
        )

        def on(at: Points, grids: dict[str, np.ndarray]) -> np.ndarray:
            logs = {part: log[..., None, None, :] for part, log in rows.predictors(at).items()}
            return bounded_call(likelihood, logs | grids, (count(at), 1, 1, len(self.first)))

        return on


def candidates(study: Study) -> list[Kinds]:
    """The ways to tabulate. The axes take in the regressions that have the subjects' effects."""
    if lacks("numba") or len(study.parts) > 2:
        return []
    regressions = [block.regression.part for block in study.design.rows.regressions]
    varied = [part for part in regressions if part not in study.parts and np.ptp(study.marks[part])]
    added = [each for size in range(3 - len(study.parts)) for each in combinations(varied, size)]
    return [Kinds(study, [*study.parts, *each]) for each in added if study.parts or each]


def cheapest(ways: list[Kinds], spans: Spans, fineness: int) -> Table | None:
    """The quickest table, unless working out each row exactly is quicker still."""
    if not ways:
        return None
    study = ways[0].study
    reads = len(study.design.y) * 6 ** len(study.part_of)
    best, least = (
        None,
        exact_cost(study) * (reads if study.parts else len(study.whole.kinds[1].index)),
    )
    for kinds in ways:
        table = Table(kinds, [Axis.over(part, spans[part], fineness) for part in kinds.parts])
        cost = _EXACT_COST * table.entries / (_POINTS_SERVED if kinds.lasting else 1)
        cost += reads * (_SURFACE_COST if len(table.axes) > 1 else 1)
        if cost < least and table.size <= _LARGEST_TABLE:
            best, least = table, cost
    return best


def exact_cost(study: Study) -> float:
    """Roughly that of working out one row's log likelihood, over that of reading it."""
    return _EXACT_COST if study.family.has_closed_forms else _SUMMED_COST


class Table:
    """Splines of the kinds' log likelihoods.

    Attributes:
        nearby: Gives their values on the grid at some points, with little work.
        entries: How many values there are on the grid, for each point.
        size: How many numbers the splines then have.
    """

    def __init__(self, kinds: Kinds, axes: list[Axis], nearby: Shortcut | None = None) -> None:
        self.kinds, self.axes, self.nearby = kinds, axes, nearby
        self.entries = len(kinds.first) * prod(axis.size for axis in axes)
        self.size = 4 * self.entries * _REFINED ** len(axes)
        self._lasting: np.ndarray | None = None

    def finer(self) -> Table:
        """One with shorter steps, that reaches further."""
        axes = [
            Axis(a.part, a.low - 2 * a.step, 0.8 * a.step, a.size * 5 // 4 + 5) for a in self.axes
        ]
        return Table(self.kinds, axes)

    def fill(self, at: Points) -> np.ndarray:
        """The splines' coefficients, as the kernel takes them."""
        if not self.kinds.lasting:
            return self._coefficients(at)
        if self._lasting is None:
            self._lasting = self._coefficients(take(at, [0]))
        return self._lasting

    def exact(self, at: Points) -> np.ndarray:
        """The values on the grid, as (point, kind, second axis, first axis)."""
        shapes = [(-1, 1, 1), (-1, 1)]
        grids = {a.part: a.grid.reshape(shape) for a, shape in zip(self.axes, shapes, strict=False)}
        return self.kinds.exact(at, grids).transpose(0, 3, 2, 1)

    def _coefficients(self, at: Points) -> np.ndarray:
        values = self.nearby(at, self.exact) if self.nearby else self.exact(at)
        if len(self.axes) > 1:
            values = _to_spline(self.axes[1].size) @ values
        pieces = values.reshape(-1, self.axes[0].size) @ _to_pieces(self.axes[0].size)
        return pieces.reshape(*values.shape[:3], -1, 4)

    def reader(self, group: Group) -> Callable[[np.ndarray, Points, np.ndarray], np.ndarray]:
        """Gives what `Group.log_likelihoods` does, from what `fill` gave for the same points."""
        from .kernel import add_rows

        kind, owner = self.kinds.of_rows[group.which], group.owner.astype(np.uint32)
        blocks = group.rows.blocks.items()
        own = {name: block for name, block in blocks if block.regression.part in self.kinds.parts}
        # A product with few points is far quicker with the matrices stored by column.
        own = {name: replace(b, matrix=np.asfortranarray(b.matrix)) for name, b in own.items()}
        rows, scale = replace(group.rows, blocks=own, ceiling=None), _REFINED / self.axes[0].step
        first, *second = ((0,) * group.study.part_of.count(axis.part) for axis in self.axes)
        counts = first, second[0] if second else ()
        # The first axis starts with a straight piece, which serves for all that lies below.
        origins = [self.axes[0].low - 1 / scale, *(axis.low for axis in self.axes[1:])]

        def read(filled: np.ndarray, at: Points, u: np.ndarray) -> np.ndarray:
            logs, out = rows.predictors(at), np.zeros((len(u), *u.shape[2:]))
            ends = zip(self.axes, origins, strict=True)
            centres = tuple(np.ascontiguousarray((logs[a.part] - low) * scale) for a, low in ends)
            loadings = np.ascontiguousarray(group.loadings(scale * group.study.roots(at)))
            add_rows(filled, kind, owner, centres, loadings, counts, u, out)
            # Going on straight will do for a far node, but could flatter a far point.
            strayed = np.zeros(len(u), dtype=bool)
            for each, axis in zip(centres, self.axes, strict=True):
                strayed |= (each.min(axis=1) < -1) | (each.max(axis=1) > _REFINED * axis.size)
            if strayed.any():
                out[strayed] = group.log_likelihoods(take(at, strayed), u[strayed])
            return out

        return read


@cache
def _to_pieces(size: int) -> np.ndarray:
    """From values on a grid to the powers' coefficients in each piece. The ends are straight."""
    powers = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]])
    pieces = sliding_window_view(_to_spline(size), 4, axis=0) @ powers.T
    below = pieces[0] @ np.array([[1, 0, 0, 0], [-1, 1, 0, 0], [0] * 4, [0] * 4])
    above = pieces[-1] @ np.array([[1, power, 0, 0] for power in range(4)])
    return np.hstack([below, *pieces, above])


@cache
def _to_spline(size: int) -> np.ndarray:
    """The matrix from values on a grid to a sixth of the coefficients of a finer cubic B-spline.

    Each is f - h^2 f'' / 6 + h^4 f'''' / 72, of the polynomial through the nearest values.
    """
    h, places = 1 / _REFINED, np.arange(-1, _REFINED * (size - 1) + 2) / _REFINED
    first = np.clip(np.floor(places).astype(int) + 1 - _WINDOW // 2, 0, size - _WINDOW)
    window = first[:, None] + np.arange(_WINDOW)
    powers = (window - places[:, None])[:, None] ** np.arange(_WINDOW)[:, None]
    wanted = np.zeros(_WINDOW)
    wanted[[0, 2, 4]] = 1, -(h**2) / 3, h**4 / 3
    matrix = np.zeros((len(places), size))
    np.put_along_axis(matrix, window, np.linalg.solve(powers, wanted) / 6, axis=1)
    return matrix
