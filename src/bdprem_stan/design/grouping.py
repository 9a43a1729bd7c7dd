"""Grouping factors: which columns make each, which one is the subject, and each row's level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain, combinations

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, did_you_mean
from ..formulas.terms import Bar
from ..tables import column_names
from ..tables.columns import fold
from .subjects import find_subjects, number_subjects

Factors = Mapping[str, tuple[str, ...]]
"""The columns whose combinations are each factor's levels, by the factor's name."""


def name_factors(formulas: Sequence[Sequence[Bar]]) -> tuple[Factors, dict[Bar, str]]:
    """The distinct factors of all the formulas, and the one that each of their bars stands for.

    Beside `site/person` in one formula, a plain `person` in another is the same factor.
    """
    factors: dict[str, tuple[str, ...]] = {}
    named = {}
    for bar in sorted(chain(*formulas), key=lambda bar: -len(bar.columns)):
        own = set(map(fold, bar.columns))
        same = (n for n, c in factors.items() if set(map(fold, c)) == own or {fold(n)} == own)
        name = next(same, None) or (":".join(bar.columns) if bar.name in factors else bar.name)
        factors.setdefault(name, bar.columns)
        named[bar] = name
    if len(factors) > limits.MAX_FACTORS:
        raise BdpremError(
            f"The formulas have {len(factors)} grouping factors, and the limit is "
            f"{limits.MAX_FACTORS}. Enter those with few levels as categories, with C()."
        )
    for one, other in (pair for bars in formulas for pair in combinations(bars, 2)):
        if named[one] == named[other]:
            raise BdpremError(
                f"{one.name} and {other.name} are one grouping factor, which a formula has twice. "
                "Spell each factor one way in every formula, with : in place of / where needed."
            )
    return factors, named


def innermost(name: str, factors: Factors) -> str:
    """The column that a factor's levels are of: person, in site:person as in person:site."""
    if name in factors[name]:
        return name
    shared = set(chain(*(columns for other, columns in factors.items() if other != name)))
    return min(
        reversed(factors[name]),
        key=lambda column: (
            bool(column_names.PLACE.fullmatch(column)) and not column_names.is_person(column),
            column in shared,
            not column_names.VISIT.fullmatch(column),
        ),
    )


def matching_factor(name: object, factors: Factors) -> str | None:
    """The factor with this name, these columns as in site:person, or this innermost column."""
    columns = set(map(fold, str(name).split(":")))
    for found in (
        [own for own in factors if own == name],
        [own for own in factors if fold(own) == fold(name)],
        [own for own, each in factors.items() if set(map(fold, each)) == columns],
        [own for own, each in factors.items() if fold(each[-1]) == fold(name)],
        [own for own in factors if fold(innermost(own, factors)) == fold(name)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def find_factor(name: object, factors: Factors, argument: str) -> str:
    """The same for a name that a user gave as this argument, which must have a match."""
    if found := matching_factor(name, factors):
        return found
    advice = did_you_mean(name, factors) or " The model has none."
    raise BdpremError(f"{argument} names {name!r}, which is no grouping factor.{advice}")


def number_levels(
    frame: pd.DataFrame, columns: tuple[str, ...]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's level as a position in the ordered labels, and those labels, as in "north:7"."""
    if len(columns) == 1:
        return number_subjects(frame[columns[0]])
    codes, labels = zip(*(number_subjects(frame[name]) for name in columns), strict=True)
    cells, level = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    distinct = [[f"({label})" if ":" in label else label for label in own] for own in labels]
    joined = (":".join(own[k] for own, k in zip(distinct, cell, strict=True)) for cell in cells)
    return level.ravel().astype(np.int64), tuple(joined)


def find_levels(
    frame: pd.DataFrame, columns: tuple[str, ...], fitted: tuple[str, ...], noun: str
) -> np.ndarray:
    """Each row's position among the fitted levels, which an error calls by this noun."""
    if len(columns) == 1:
        return find_subjects(frame[columns[0]], fitted, noun)
    level, labels = number_levels(frame, columns)
    named = pd.Series(np.array(labels, dtype=object)[level], frame.index, name=":".join(columns))
    return find_subjects(named, fitted, noun)
