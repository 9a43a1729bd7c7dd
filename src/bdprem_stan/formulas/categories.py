"""The levels of categories: finding one by its label, and cutting numbers into intervals."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, did_you_mean, first_few
from ..tables.columns import label, name_cells
from ..tables.numbers import is_number


def rounded(level: str) -> str:
    """A computed number's label without its rounding error, and any other label as it is."""
    try:
        number = float(level)
    except ValueError:
        return level
    if number.is_integer() or repr(number) != level:
        return level
    return label(float(f"{number:.12g}"))


def distinct(levels: list[str]) -> list[str]:
    """The levels, with the shortest standing for those that differ only by rounding error."""
    shortest = {rounded(level): level for level in sorted(levels, key=len, reverse=True)}
    return list(dict.fromkeys(shortest[rounded(level)] for level in levels))


def find(name: str, wanted: list[str], levels: list[str]) -> list[str]:
    """The levels that these labels name."""
    known = {rounded(level): level for level in levels} | {level: level for level in levels}
    if set(levels) == {"0", "1"}:  # as a boolean's are
        known |= {"FALSE": "0", "False": "0", "TRUE": "1", "True": "1"}
    for level in wanted:
        if level not in known and rounded(level) not in known:
            advice = did_you_mean(level, levels)
            if is_number(level) and not any(map(is_number, levels)):
                advice += " Where a file's value labels have replaced its codes, give the label."
            raise BdpremError(f"{name!r} has no level {level!r} in the rows used.{advice}")
    return [known[level if level in known else rounded(level)] for level in wanted]


def codes(labels: pd.Series, levels: list[str]) -> np.ndarray:
    """Each row's position among the levels."""
    exact = {level: k for k, level in enumerate(levels)}
    near = {rounded(level): k for level, k in exact.items()}
    places = [exact.get(text, near.get(rounded(text), -1)) for text in labels.cat.categories]
    found = np.array(places, dtype=np.int32)[labels.cat.codes.to_numpy()]
    if (found < 0).any():
        raise BdpremError(
            f"{labels.name!r} has a level that the model was not fitted to: "
            f"{name_cells(labels[found < 0])}. Its levels are {first_few(map(repr, levels), 12)}."
        )
    return found


def check_count(name: str, levels: int, rows: int) -> None:
    """Refuse a category with one level, or with so many that it is something else."""
    if levels > limits.MAX_LEVELS:
        raise BdpremError(
            f"{name!r} is a category with {levels:,} levels in {rows:,} rows, and the limit is "
            f"{limits.MAX_LEVELS}. If it identifies subjects, write (1 | {name}); if it is a "
            "measurement, make it a column of plain numbers."
        )
    if levels < 2:
        raise BdpremError(
            f"{name!r} has only one level in the rows used, so it has no effect to estimate. "
            "Take it out of the formula."
        )


def equal_breaks(x: np.ndarray, count: float) -> list[float]:
    """Breaks for intervals of equal width, the outer two moved out by 0.1% of the range."""
    if count not in range(2, limits.MAX_BASIS + 1):
        raise BdpremError(f"cut() takes its breaks, or from 2 to {limits.MAX_BASIS} intervals.")
    breaks = np.linspace(x.min(), x.max(), int(count) + 1)
    breaks[[0, -1]] += np.ptp(x) * np.array([-1, 1]) / 1000
    return list(map(float, breaks))


def intervals(
    x: pd.Series, breaks: np.ndarray, *, right: bool, closed: bool
) -> tuple[np.ndarray, list[str]]:
    """Each value's interval, and the intervals' names as R writes them."""
    if not (np.diff(breaks) > 0).all():
        raise BdpremError(
            f"The breaks of {x.name} must be distinct: {first_few(map(label, breaks))}."
        )
    found = np.searchsorted(breaks, x, side="left" if right else "right") - 1
    if closed:
        found[(x == breaks[0]).to_numpy()] = 0
        found[(x == breaks[-1]).to_numpy()] = len(breaks) - 2
    if (outside := (found < 0) | (found > len(breaks) - 2)).any():
        raise BdpremError(
            f"{x.name} has no interval for {name_cells(x[outside])}. Widen the breaks, with -Inf "
            "or Inf if need be, or add include.lowest=TRUE for a value on the outer break."
        )
    for digits in range(3, 18):
        ends = [f"{end:.{digits}g}".replace("inf", "Inf") for end in breaks]
        if len(set(ends)) == len(ends):
            break
    names = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
    if closed:
        names[0], names[-1] = f"[{names[0][1:]}", f"{names[-1][:-1]}]"
    return found, names
