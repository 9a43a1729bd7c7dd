"""Signs of trouble in the counts and their exposure."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import first_few
from ...formulas.functions import function_name
from ...formulas.variables import Variables
from ...tables.columns import label
from ..design import Design

_LOGGED = re.compile(r"log|(?<![a-z])ln", re.IGNORECASE)
_EXPOSURE = re.compile(
    r"(?<![a-z])(?:p|person)?(?:hour|day|week|month|year|yr|time|duration|exposure|pop)",
    re.IGNORECASE,
)


def exposures(design: Design, variables: Variables) -> Iterator[str]:
    """An offset that is too large to be a logarithm, or that has an exposure's values or name."""
    for node in design.spec.mean.offsets:
        values = variables.column(node)
        logged = any(function_name(each).startswith("log") for each in node.walk())
        plain = np.allclose(values, values.round(2), rtol=0, atol=1e-9) or _EXPOSURE.search(
            node.text
        )
        doubtful = plain and values.min() >= 0 and np.ptp(values) > 0
        if np.abs(values).max() > 30 or (doubtful and not (logged or _LOGGED.search(node.text))):
            yield (
                f"offset({node.text}) runs from {values.min():,.4g} to {values.max():,.4g}, and is "
                "added to the log of the mean. An exposure needs its logarithm, as in "
                "offset(log(days))."
            )


def unbounded(design: Design, variables: Variables, private: set[str]) -> Iterator[str]:
    """Levels with no lower limit, as all counts are 0, or none above, as all are at the top."""
    reports = design.reports
    positive = (reports.reported & (reports.high > 0)) | (reports.record > 0)
    closed = np.isfinite(design.upper) | (reports.record >= 0)
    if not positive.any():
        yield f"Every count in {design.response!r} is zero, so the results will reflect the prior."
    elif levels := _levels_without(positive, design, variables, private):
        yield (
            f"Every count is zero for {levels}. The data set no lower limit on such a level's "
            "mean, so its estimate depends on the prior. Consider merging it with another level."
        )
    if (top := design.rows.ceiling) is not None:
        short = (reports.reported & (reports.high < top)) | (
            (reports.record >= 0) & (reports.record < top)
        )
        if not short.any():
            yield (
                f"No count in {design.response!r} is known to be below its ceiling, so the results "
                "will reflect the prior."
            )
        elif levels := _levels_without(short, design, variables, private):
            yield (
                f"No count is known to be below its ceiling for {levels}. The data set no upper "
                "limit on such a level's odds, so its estimate depends on the prior. Consider "
                "merging it with another level."
            )
    elif not closed.any():
        yield (
            f"Every report in {design.response!r} is in a band with no upper end, so the data set "
            "no upper limit on the mean, and the results will reflect the prior."
        )
    elif levels := _levels_without(closed, design, variables, private):
        yield (
            f"Every report is in a band with no upper end for {levels}. The data set no upper "
            "limit on such a level's mean, so its estimate depends on the prior. Consider merging "
            "it with another level."
        )


def _levels_without(
    wanted: np.ndarray, design: Design, variables: Variables, private: set[str]
) -> str:
    """The levels, and combinations of levels that a term tells apart, with none of these rows."""
    if wanted.all():
        return ""
    empty, named = [], np.zeros_like(wanted)
    for cells in _cells(design, variables):
        found = pd.Series(wanted).groupby([codes for codes, _ in cells]).transform("any")
        rows = ~found.to_numpy(bool)
        if (rows & ~named).any():
            places = np.column_stack([codes for codes, _ in cells])
            new = places[rows & ~named] if len(cells) > 1 else places[rows]
            for place in np.unique(new, axis=0):
                empty.append(":".join(names[k] for k, (_, names) in zip(place, cells, strict=True)))
            named |= rows
    for name in sorted(filter(None, private)):
        empty = [f"some levels of {name}" if f"{name}[" in term else term for term in empty]
    return first_few(dict.fromkeys(empty))


def _cells(design: Design, variables: Variables) -> list[list[tuple[np.ndarray, list[str]]]]:
    """Each discrete variable, then each interaction of such, as codes and their names."""
    spec, discrete = design.spec, {}
    terms = [term for formula in spec.expanded.values() for term in formula.fixed]
    for node in dict.fromkeys(node for term in [*terms, *spec.mean.random] for node in term):
        each = variables[node]
        if each.levels:
            discrete[node] = each.values, [f"{each.name}[{level}]" for level in each.levels]
        elif each.values.ndim == 1 and len(values := np.unique(each.values)) == 2:
            names = [f"{each.name} = {label(value)}" for value in values]
            discrete[node] = np.searchsorted(values, each.values), names
    crossed = [term for term in terms if len(term) > 1 and all(n in discrete for n in term)]
    cells = [[discrete[node] for node in term] for term in [*zip(discrete), *crossed]]
    if design.is_paper:  # its terms leave the control arm's later visits unnamed
        month, arm = design.frame["month"].to_numpy(), design.frame["arm"].to_numpy()
        months = [f"arm[control]:month[{k}]" for k in range(month.max() + 1)]
        cells.append([(np.where(arm == "control", month, 0), months)])
    return cells
