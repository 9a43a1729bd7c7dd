"""Subjects with their rows laid end to end, and the exact log likelihoods of those rows."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...design import Design
from ...design.rows import Rows
from ...distributions.sums import ragged
from ...families import Family
from ...families.composition import Likelihood
from ...families.distinct import distinct
from ...families.parts import Values
from .points import Points, count

_LARGEST_LOG = 100.0


class Study:
    """A model's rows, subject by subject.

    Attributes:
        parts: The regressions in which the subjects have effects.
        part_of: Which of those each of a subject's effects is in.
        sizes: Each subject's number of rows.
    """

    def __init__(self, design: Design, family: Family) -> None:
        self.design, self.family = design, family
        blocks = design.rows.of_subjects
        self.parts = [block.regression.part for block in blocks]
        self.part_of = [block.regression.part for block in blocks for _ in block.terms]
        self.sizes = np.bincount(design.subject, minlength=len(design.subjects))
        self.order = np.argsort(design.subject, kind="stable")
        self.starts = np.cumsum(self.sizes) - self.sizes

    @cached_property
    def whole(self) -> Group:
        """All the subjects."""
        return Group(self, np.arange(len(self.sizes)))

    def roots(self, at: Points) -> np.ndarray:
        """The root of the covariance of all of a subject's effects, as (point, effect, effect)."""
        size, first = len(self.part_of), 0
        roots = np.zeros((count(at), size, size))
        for block in self.design.rows.of_subjects:
            own = slice(first, first := first + len(block.terms))
            roots[:, own, own] = at[block.variance]
        return roots

    def likelihood(self, rows: np.ndarray) -> Likelihood:
        """That of some of the design's rows."""
        return self.family.route.likelihood(self.design.reports.take(rows))

    def alike(self, rows: np.ndarray, ignoring: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """One of each kind among these rows, and each one's kind.

        Rows of a kind have the same report, and the same predictors but for those ignored.
        """
        reports = self.design.reports
        columns = [reports.low, reports.high, reports.record]
        columns += [each for part, each in self.marks.items() if part not in ignoring]
        first, kind = distinct(*(each[rows] for each in columns))
        return rows[first], kind

    @cached_property
    def marks(self) -> dict[str, np.ndarray]:
        """The predictors at arbitrary values. Rows that agree there agree at any others."""
        rows, rng = self.design.rows, np.random.default_rng(0)
        values = {block.name: rng.random(len(block.terms)) for block in rows.fixed}
        for block in (block for block in rows.random if block not in rows.of_subjects):
            values[block.name] = rng.random((self.design.levels(block), len(block.terms)))
        predictors = rows.predictors(values).items()
        return {part: np.broadcast_to(each, self.design.y.shape) for part, each in predictors}


class Group:
    """Some of the subjects.

    Attributes:
        which: Their rows' places in the design.
        owner: Each row's place among the `subjects`.
        starts: Where each subject's rows start.
        columns: What each effect multiplies, as (effect, row).
    """

    def __init__(self, study: Study, subjects: np.ndarray) -> None:
        self.study, self.subjects = study, subjects
        self.owner, place = ragged(study.sizes[subjects])
        self.starts = np.flatnonzero(place == 0)
        self.which = study.order[study.starts[subjects][self.owner] + place]
        self.rows = study.design.rows.take(self.which)
        matrices = [block.matrix.T for block in self.rows.of_subjects]
        self.columns = np.ascontiguousarray(np.vstack([np.zeros((0, len(place))), *matrices]))

    def total(self, by_row: np.ndarray) -> np.ndarray:
        """Each subject's sum over the last axis."""
        return np.add.reduceat(by_row, self.starts, axis=-1)

    def loadings(self, roots: np.ndarray) -> np.ndarray:
        """The slopes of the predictors in u, where the effects are roots @ u: (point, u, row)."""
        return np.einsum("sjk,jn->skn", roots, self.columns)

    @cached_property
    def likelihood(self) -> Likelihood:
        """That of the rows."""
        return self.study.likelihood(self.which)

    @cached_property
    def kinds(self) -> tuple[Likelihood, Rows, np.ndarray]:
        """The likelihood of the distinct rows, those rows, and each row's place among them."""
        first, kind = self.study.alike(self.which, [])
        return self.study.likelihood(first), self.study.design.rows.take(first), kind

    def log_likelihoods(self, at: Points, u: np.ndarray) -> np.ndarray:
        """Each subject's, as (point, node, subject), given u as (point, effect, node, subject)."""
        if not self.study.parts:
            likelihood, rows, kind = self.kinds
            return self.total(bounded_call(likelihood, rows.predictors(at))[:, None, kind])
        logs = {part: log[..., None, :] for part, log in self.rows.predictors(at).items()}
        loadings = self.loadings(self.study.roots(at))
        for j, part in enumerate(self.study.part_of):
            logs[part] = logs[part] + loadings[:, j, None] * u[:, j].take(self.owner, axis=-1)
        return self.total(bounded_call(self.likelihood, logs))


def bounded_call(likelihood: Likelihood, logs: Values, shape: tuple[int, ...] = ()) -> np.ndarray:
    """Each row's log likelihood, at nodes that may lie so far out that they would overflow."""
    shape = np.broadcast_shapes(shape, *(log.shape for log in logs.values()))
    clipped = {part: log.clip(-_LARGEST_LOG, _LARGEST_LOG) for part, log in logs.items()}
    return likelihood({part: np.broadcast_to(log, shape) for part, log in clipped.items()})


class Held(Likelihood):
    """A likelihood in which the regressions that are not given stay as they are."""

    def __init__(self, likelihood: Likelihood, logs: Values) -> None:
        self.likelihood, self.logs = likelihood, logs

    def __call__(self, logs: Values) -> np.ndarray:
        return bounded_call(self.likelihood, {**self.logs, **logs})
