"""Integrals over each subject's effects, and draws of them, from the rows' log likelihoods."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .groups import Group, Study
from .placement import Gaussian, Placement
from .points import Points, count, take
from .rules import Lattice, Rule, ladder
from .tables import Spans, Table

CELLS_AT_ONCE = 100_000  # rows times nodes times points, so that the arrays stay in the cache
_TABLE_CELLS_AT_ONCE = 2_000_000
_SDS_COVERED, _TAIL, _FARTHEST = 5.0, 2.0, 40.0


class Integrals(Protocol):
    """What `IntegratedLikelihood` needs of a quadrature.

    Attributes:
        rules: The ladder.
        sizes: The rows of each thing that is integrated.
        most_points: How many points to give `at` at once.
    """

    rules: Sequence[Any]
    sizes: np.ndarray
    most_points: int

    def prepare(self, subjects: np.ndarray) -> Any:
        """Whatever can be done for these subjects before any point is known."""

    def at(self, points: Points) -> Callable[[Any, Any], np.ndarray]:
        """Gives the log likelihoods (points, subjects), from what was prepared and a rule."""


class Prepared(NamedTuple):
    group: Group
    placement: Placement
    read: Callable[[np.ndarray, Points, np.ndarray], np.ndarray] | None  # from the table


class Quadrature:
    """Adaptive Gauss-Hermite quadrature, with the rows read from a `table` if there is one."""

    def __init__(self, study: Study, placement: Placement, table: Table | None) -> None:
        self.study, self.placement, self.table = study, placement, table
        self.rules: Sequence[Any] = ladder(len(study.part_of))
        self.sizes, self.most_points = study.sizes, 256
        if table and not table.kinds.lasting:
            self.most_points = int(np.clip(_TABLE_CELLS_AT_ONCE // table.size, 1, 256))

    def prepare(self, subjects: np.ndarray) -> Prepared:
        group = Group(self.study, subjects)
        read = self.table.reader(group) if self.table else None
        return Prepared(group, self.placement.of(subjects), read)

    def at(self, points: Points) -> Integrand:
        return Integrand(self, points)


class Integrand:
    """The density of the subjects' reports and effects, at some points."""

    def __init__(self, quadrature: Quadrature, points: Points) -> None:
        self._points, self._roots = points, quadrature.study.roots(points)
        self._filled = quadrature.table.fill(points) if quadrature.table else np.zeros(1)

    def __call__(self, some: Prepared, rule: Rule) -> np.ndarray:
        """The log of its integral, as (point, subject)."""
        out = np.empty((count(self._points), len(some.group.subjects)))
        for part, gaussian in self._in_parts(some, rule.size):
            terms = self._log_density(some, part, gaussian.at(rule.nodes.T[None, ..., None]))
            top = _exponentiate(terms)
            out[part] = top + np.log(np.exp(rule.log_weights) @ terms * gaussian.volume)
        return out

    def draw(self, some: Prepared, lattice: Lattice, rng: np.random.Generator) -> np.ndarray:
        """Draws of the effects given the reports, as (point, effect, subject).

        A lattice is shifted at random, and one of its nodes is picked in proportion to the density.
        Such a draw is as exact as the lattice's sum is free of the shift.
        """
        shape = self._roots.shape[1], len(some.group.subjects)
        out = np.empty((count(self._points), *shape))
        for part, gaussian in self._in_parts(some, len(lattice.centres)):
            z, volume = lattice.shifted(rng.random((len(gaussian.mean), *shape)))
            u = gaussian.at(z)
            terms = self._log_density(some, part, u)
            _exponentiate(terms)
            terms *= volume
            for k in range(1, terms.shape[1]):
                terms[:, k] += terms[:, k - 1]
            wanted = rng.random(terms[:, :1].shape) * terms[:, -1:]
            picked = (terms < wanted).sum(axis=1, dtype=np.int32)[:, None, None]
            u = np.take_along_axis(u, picked, axis=2)[:, :, 0]
            out[part] = np.einsum("sjk,skn->sjn", self._roots[part], u)
        return out

    def _in_parts(self, some: Prepared, nodes: int) -> Iterator[tuple[slice, Gaussian]]:
        step = max(1, CELLS_AT_ONCE // (nodes * len(some.group.which)))
        for first in range(0, count(self._points), step):
            part = slice(first, first + step)
            yield part, some.placement.gaussian(take(self._points, part), self._roots[part])

    def _log_density(self, some: Prepared, part: slice, u: np.ndarray) -> np.ndarray:
        at = take(self._points, part)
        if some.read:
            terms = some.read(self._filled if len(self._filled) == 1 else self._filled[part], at, u)
        else:
            terms = some.group.log_likelihoods(at, u)
        terms -= np.einsum("sjkn,sjkn->skn", u, 0.5 * u)
        return terms


def _exponentiate(terms: np.ndarray) -> np.ndarray:
    """Overwrite logs (point, node, subject) by ratios to their largest, and give that."""
    top = np.maximum(terms.max(axis=1), -1e300)
    terms -= top[:, None]
    np.exp(terms, out=terms)
    return top


def spans(study: Study, placement: Placement, at: Points, margin: float) -> Spans:
    """How far each predictor ranges, with no effects or with any that have weight.

    The first of the points is central, and the range is taken twice as far beyond its own as the
    others go.
    """
    group, ends = study.whole, []
    parts = [block.regression.part for block in group.rows.regressions]
    for one in (take(at, [s]) for s in range(count(at))):
        roots, logs = study.roots(one), group.rows.predictors(one)
        mean, spread = (each[0][..., group.owner] for each in placement.gaussian(one, roots))
        loadings = group.loadings(roots)[0]
        for part in parts:
            own = [j for j, each in enumerate(study.part_of) if each == part]
            centre = logs[part][0] + np.einsum("jn,jn->n", loadings[own], mean[own])
            slopes = np.einsum("jn,jkn->kn", loadings[own], spread[own])
            reach = _SDS_COVERED * np.sqrt((slopes**2).sum(axis=0))
            low, high = (
                np.minimum(centre - reach, logs[part]),
                np.maximum(centre + reach, logs[part]),
            )
            ends.append([-low.min(), high.max()])
    by_point = np.nan_to_num(ends).reshape(count(at), len(parts), 2)
    widest = (2 * by_point.max(axis=0) - by_point[0] + margin).clip(-_FARTHEST, _FARTHEST)
    # What may vanish has a long tail on that side.
    widest[[block.regression.vanishes for block in group.rows.regressions], 0] += _TAIL
    return {part: (-low, high) for part, (low, high) in zip(parts, widest, strict=True)}
