"""Large counts and far ends of bands, in the models whose cost grows with them."""

from __future__ import annotations

import numpy as np

from .. import limits
from ..design import Design
from ..errors import BdpremError, first_few, warn
from ..families import Family
from ..regressions import DISPERSION, FALSE_REPORTS
from ..tables.columns import name_rows
from ..tables.worded_numbers import spell

_ROW, _OVERHEAD = 20, 3_000  # what a row and a whole gradient cost anyway, in steps
_SLOWER, _FEW_ENDS = 5, 3
_LARGE_TABLE = 500_000  # entries, which take about 250 MB to build


def check_effort(design: Design, family: Family, marginalize: str, z_max: int | None) -> None:
    """Refuse what would exhaust the machine, and give notice of what slows a fit needlessly."""
    if not len(design.y):
        return
    if marginalize == "truncated" or not family.has_closed_forms:
        _check_table(design, family, z_max)
        return
    steps = _steps(design, family)
    if (beyond := steps > limits.MAX_SUMMED_COUNT).any():
        raise BdpremError(
            f"{_cause(design, beyond)}, and the limit for that is {limits.MAX_SUMMED_COUNT:,}. "
            f"{_remedy(design, beyond)}"
        )
    ends = np.unique(np.append(steps, 0))
    for rest in ends[-_FEW_ENDS - 1 : -1]:
        far = steps > rest
        slower = _cost(steps) / _cost(steps.clip(max=rest))
        if slower > _SLOWER and steps[far].min() > _SLOWER * max(rest, _ROW):
            warn(
                f"{_cause(design, far)}, which makes the fit about {slower:,.0f} times as slow. "
                f"{_remedy(design, far)}"
            )
            return


def _steps(design: Design, family: Family) -> np.ndarray:
    """How many counts each row's probability runs through. A closed form needs none."""
    reports, closed = design.reports, np.isfinite(design.upper)
    steps = np.where(closed, design.upper, design.y)
    spread = DISPERSION.part in family.regressions or FALSE_REPORTS.part in family.regressions
    if reports.take(reports.unknown).plain and not (family.recall.errs and spread):
        steps[reports.unknown] = 0
    return np.where((reports.record >= 0) & closed, design.upper - design.y, steps)


def _cost(steps: np.ndarray) -> float:
    return float(steps.sum() + _ROW * len(steps) + _OVERHEAD)


def _cause(design: Design, rows: np.ndarray) -> str:
    bands = sorted(set(zip(design.y[rows].tolist(), design.upper[rows].tolist(), strict=True)))
    shown = (spell((low, high if np.isinf(high) else int(high))) for low, high in bands[::-1])
    return (
        f"{design.response} is {first_few(shown)} in {name_rows(design.frame.index[rows])}. This "
        "model works through every count up to there"
    )


def _remedy(design: Design, rows: np.ndarray) -> str:
    if ((design.y < design.upper) & np.isfinite(design.upper))[rows].any():
        return (
            "If no count comes near a band's upper end, leave the band open, as in "
            '"10 or more" or with an empty upper end.'
        )
    return (
        "Check for a typing error or a code for a missing value. If the count is real, cap the "
        "reports lower down with interval(column, top=...), or fit exact reports without "
        "heaping, false reports or dispersion, where a count's size costs nothing."
    )


def _check_table(design: Design, family: Family, z_max: int | None) -> None:
    """The truncated sum has a table of every report by every true count."""
    if not family.recall.errs:
        return
    largest, ceiling, table = int(design.y.max()), design.rows.ceiling, family.recall.stan_table
    # A table that is built on Pascal's triangle has a column for every count up to the largest.
    width = largest if table and table.constants else np.unique(design.y).size
    entries = width * (z_max or (1.5 * largest if ceiling is None else ceiling.max()))
    if entries <= _LARGE_TABLE:
        return
    row = name_rows(design.frame.index[design.y == largest])
    cause = (
        f"{design.response} is {largest:,} in {row}. The truncated sum then needs a table of about "
        f"{entries:,.0f} entries"
    )
    remedy = "Cap the reports lower down with interval(column, top=...)."
    if ceiling is not None:
        remedy = "If the counts lie far below their ceiling, leave out_of out and use an offset."
    elif family.has_closed_forms:
        remedy = 'Leave out marginalize="truncated": the exact sum needs no table.'
    if entries > limits.MAX_TRUNCATED_TABLE:
        raise BdpremError(f"{cause}, and the limit is {limits.MAX_TRUNCATED_TABLE:,}. {remedy}")
    warn(f"{cause}, which takes much time and memory. {remedy}")
