"""Each subject's likelihood with its random effects integrated out, to a measured accuracy."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .integrals import CELLS_AT_ONCE, Integrals
from .points import Points, count, take

_WORK_A_TASK = 4_000_000  # rows times nodes times points


class Piece(NamedTuple):
    """Subjects that share a rule, with their places among those that were asked for."""

    columns: np.ndarray
    prepared: Any
    level: int


class IntegratedLikelihood:
    """A quadrature, with a level on its ladder of rules for each subject.

    Attributes:
        shift: What each subject's rule falls short by, nearly alike at every point. It is added.
        error: The error of the whole log likelihood, if that was measured.
    """

    def __init__(
        self,
        quadrature: Integrals,
        levels: np.ndarray,
        cores: int,
        shift: np.ndarray | float = 0.0,
        error: float = np.nan,
    ) -> None:
        self.quadrature, self.levels, self.cores, self.error = quadrature, levels, cores, error
        self.size, self.shift = len(levels), shift + np.zeros(len(levels))

    def plan(self, subjects: np.ndarray) -> list[Piece]:
        """The subjects, in pieces of a convenient size."""
        pieces, levels = [], self.levels[subjects]
        for level in np.unique(levels):
            own = np.flatnonzero(levels == level)
            cells = self.quadrature.sizes[subjects[own]] * self.quadrature.rules[level].size
            cuts = np.flatnonzero(np.diff(np.cumsum(cells) // CELLS_AT_ONCE)) + 1
            for columns in np.split(own, cuts):
                pieces.append(Piece(columns, self.quadrature.prepare(subjects[columns]), level))
        return pieces

    @cached_property
    def pieces(self) -> list[Piece]:
        """The plan for all of them."""
        return self.plan(np.arange(self.size))

    def reads(self, subjects: Any = slice(None)) -> int:
        """How many rows' log likelihoods are needed at each point."""
        nodes = np.array([rule.size for rule in self.quadrature.rules])[self.levels[subjects]]
        return int(nodes @ self.quadrature.sizes[subjects])

    def batches(self, points: int, subjects: Any = slice(None)) -> list[slice]:
        """The points in tasks for threads. They do not depend on the cores, so no result does."""
        step = int(np.clip(_WORK_A_TASK // self.reads(subjects), 1, self.quadrature.most_points))
        return [slice(first, first + step) for first in range(0, points, step)]

    def in_threads(self, task: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """The results in order. An error or an interrupt cancels the tasks that have not begun."""

        def quietly(item: Any) -> Any:
            with np.errstate(all="ignore"):
                return task(item)

        items = list(items)
        if self.cores == 1 or len(items) == 1:
            yield from map(quietly, items)
            return
        pool = ThreadPoolExecutor(self.cores)
        try:
            yield from pool.map(quietly, items)
        finally:
            pool.shutdown(cancel_futures=True)

    def by_subject(self, at: Points, subjects: np.ndarray | None = None) -> np.ndarray:
        """The log likelihoods (points, subjects), by default of all the subjects."""
        plan = self.pieces if subjects is None else self.plan(subjects)
        which = slice(None) if subjects is None else subjects
        out = np.empty((count(at), len(self.levels[which])))

        def fill(batch: slice) -> None:
            integrate = self.quadrature.at(take(at, batch))
            for columns, prepared, level in plan:
                out[batch, columns] = integrate(prepared, self.quadrature.rules[level])

        list(self.in_threads(fill, self.batches(count(at), which)))
        out += self.shift[which]
        return out

    def total(
        self,
        at: Points,
        report: Callable[[int], None] = lambda done: None,
        weights: np.ndarray | None = None,
    ) -> np.ndarray:
        """The whole log likelihood at each point. `report` is told how many points are done."""
        weight, pieces = np.ones(self.size) if weights is None else weights, self.pieces
        out = np.full(count(at), weight @ self.shift)

        def fill(batch: slice) -> int:
            integrate = self.quadrature.at(take(at, batch))
            for columns, prepared, level in pieces:
                out[batch] += integrate(prepared, self.quadrature.rules[level]) @ weight[columns]
            return min(batch.stop, len(out))

        for done in self.in_threads(fill, self.batches(count(at))):
            report(done)
        return out
