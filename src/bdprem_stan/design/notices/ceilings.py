"""Counts that stop and pile up at the length of a week, a month, a quarter or a year."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..design import Design

# Each largest count, with its ceiling. Seven days a week are often written as 364 a year.
_CEILINGS = {days: days for days in (7, 14, 28, 30, 31, 90, 365)} | {364: 365}
_FEWEST = 5  # counts in the pile, and counts that a tail would have put beyond it


def suggested_ceiling(design: Design) -> int | None:
    """The ceiling that the reports seem to have, where the model has none.

    A heap of rounded counts may happen to be the last. So a tail that fell on as it does from the
    top third of the range to the last tenth must have left several counts beyond.
    """
    reports = design.reports
    if design.spec.out_of is not None or not reports.reported.any():
        return None
    top = max(design.upper[reports.reported].max(), reports.record.max())
    if top not in _CEILINGS:
        return None
    counts = design.y[design.exact]
    tenth = np.ceil(top / 10)
    pile, beside = np.sum(counts == top), np.sum((counts >= top - tenth) & (counts < top)) / tenth
    last = np.sum(counts > top - tenth)
    below = np.sum(counts >= 2 * top / 3) - last
    piles_up = pile >= _FEWEST and pile > beside + 2 * np.sqrt(beside)
    return _CEILINGS[top] if piles_up and last**2 >= _FEWEST * below else None


def undeclared(design: Design) -> Iterator[str]:
    """A notice of such a ceiling."""
    if days := suggested_ceiling(design):
        top = design.y.max()
        yield (
            f"The counts in {design.response!r} stop at {top}, and {np.sum(design.y == top):,} of "
            f"them are exactly that. If they are days out of {days} or the like, give "
            f"out_of={days} (--out-of {days}), or the model will expect counts above it. If {top} "
            f'stands for "{top} or more", write the response as interval(..., top={top}).'
        )


def ceilings(design: Design) -> np.ndarray:
    """Each row's ceiling, whether given or suggested. It is infinite if there is none."""
    if design.rows.ceiling is not None:
        return design.rows.ceiling
    return np.full(len(design.y), suggested_ceiling(design) or np.inf)
