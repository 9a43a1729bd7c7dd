"""Data sets simulated from a posterior, and written down as the data were."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...design import Design
from ...families.parts import Values
from ...fit.fit import Fit
from ...fit.predictors import Subject, fitted, kinds, new_effects, row_blocks
from .mixed_answers import mixtures


def simulated(
    fit: Fit, subject: Subject, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[Values, np.ndarray]]:
    """The quantities and the reports, both (1, draw, row), at evenly spaced draws, some at a time.

    The true counts are drawn afresh even on rows with a record, because those rows may have been
    chosen for their reports.
    """
    copies = fit.copies
    for k, copy in enumerate(copies):
        if share := len(range(k, replicates, len(copies))):
            yield from _simulated(copy, subject, share, rng)


def _simulated(
    fit: Fit, subject: Subject, replicates: int, rng: np.random.Generator
) -> Iterator[tuple[Values, np.ndarray]]:
    design, draws = fit.model.design, fit.posterior.aligned()
    kind = kinds(design, subject, ("known", "new"))
    new = [block for block in design.rows.random if kind[str(block.factor)] == "new"]
    spaced = np.linspace(0, draws.size - 1, min(replicates, draws.size)).astype(int)
    for block in row_blocks(len(spaced), len(design.y)):
        some = draws.take(*np.divmod(spaced[None, block], draws.shape[1]))
        some = replace(some, effects=some.effects | new_effects(new, some.parameters, rng, design))
        yield (at := fitted(fit.model, some)), fit.model.composition.draw(at, rng)[1]


def observed(design: Design) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the reports, as (1, row), on the rows that have one."""
    given = design.reports.reported
    return design.y[None, given], design.upper[None, given]


class Writer:
    """Gives the ends of the reports of counts (..., row), on the rows that have a report."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self._design, self._rng, self._mixtures = design, rng, list(mixtures(design))

    def __call__(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low, high = self._design.banded(counts)
        for each in self._mixtures:
            low[..., each.rows], high[..., each.rows] = each.write(
                counts[..., each.rows], self._rng
            )
        given = self._design.reports.reported
        return (low, high) if given.all() else (low[..., given], high[..., given])
