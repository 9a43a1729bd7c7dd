"""Signs that the rows of one identifier are not one subject's separate visits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from ...errors import joined
from ...tables import column_names
from ...tables.columns import fold, name_rows
from ..design import Design
from . import nesting
from .keys import Columns, agreement, cells, is_schedule, repeats

_MOST_KINDS = 30  # of rater or item, in a column that is not named like one


def notices(design: Design, table: pd.DataFrame) -> Iterator[str]:
    """A single subject, several people under one identifier, or visits entered twice."""
    if design.group is None:
        return
    if len(design.subjects) == 1:
        yield (
            f"Column {design.group!r} has a single subject in the rows used, so the variance "
            "between subjects comes from the prior alone. Check that it is the column that "
            "identifies subjects, or take the random effects out."
        )
    columns = Columns(table, design.spec)
    times = columns.times(nesting.finest(design))
    if len(design.spec.factors) > 1:
        yield from nesting.without_contrast(design)
        if restart := nesting.restarting(design, columns, [columns[j] for j in times]):
            yield restart
            return
        design = nesting.by_finest(design)
    repeated = repeats([columns[j] for j in times], design.subject)
    if (found := _site(design, columns, times, repeated)) is None:
        yield from _repeated_visits(design, columns, times, repeated)
        return
    site, shared = found
    outer = [name for name in design.spec.subject_columns if name != design.group]
    nested = "/".join([*outer, site, str(design.group)])
    yield (
        f"{shared:,} of the identifiers in {design.group!r} occur with more than one value of "
        f"{site!r}, and each is fitted as one subject. If the numbering restarts in each {site}, "
        f"different people are merged: write (1 | {nested}), or join the columns into one "
        "identifier."
    )


def _site(
    design: Design, columns: Columns, times: list[int], repeated: np.ndarray
) -> tuple[str, int] | None:
    """A column within which the identifiers seem to restart, and how many of them it splits.

    One that is named like a site need only split many. Any other must tell apart the rows that
    share a subject and a time, and be named like a place, order the table or go with a trait.
    """
    subject, group, rows = design.subject, str(design.group), len(design.y)
    named = columns.named(column_names.SITE)
    if column_names.PART.fullmatch(group):
        named += columns.named(column_names.STRATUM)
    clashes = bool(times) and design.has_people and len(np.unique(subject[repeated])) >= 3
    modes = set(map(fold, design.spec.covariates(["reporting"])))
    for j in dict.fromkeys([*named, *(columns.others if clashes else [])]):
        own, header = columns[j], columns.headers[j]
        levels = own.max() + 1
        if j in times or j not in columns.others or levels > rows / 4:
            continue
        spans = pd.Series(own[own >= 0]).groupby(subject[own >= 0]).nunique()
        if not (shared := int((spans > 1).sum())):
            continue
        if fold(header).startswith("trial") and spans.sum() == np.sum(own >= 0):
            continue  # an experiment's trials, one to a row, and not a pooling of clinical ones
        when = [columns[k] for k in times]
        parts = clashes and repeats(when, subject, own).sum() <= 0.1 * repeated.sum()
        if j in named:
            if parts or shared > max(2, len(spans) / 3) or shared == len(design.subjects):
                return header, shared
        elif parts and column_names.PLACE.fullmatch(header):
            return header, shared
        elif parts and 1.5 * spans.sum() <= rows and not columns.has_trait(subject):
            in_blocks = np.count_nonzero(np.diff(own)) < levels
            asked = fold(header) in modes or column_names.ITEM.fullmatch(header)
            if (in_blocks and not asked) or _goes_with_trait(subject, j, columns):
                return header, shared
    return None


def _goes_with_trait(subject: np.ndarray, j: int, columns: Columns) -> bool:
    """Whether some column is fixed by the subject and column j together, and by neither alone."""
    both, own = cells(subject, columns[j]), columns[j]
    return any(
        cells(subject, own, columns[k]) == both
        and cells(subject, columns[k]) > cells(subject)
        and cells(own, columns[k]) > cells(own)
        for k in columns.others
        if k != j
    )


def _repeated_visits(
    design: Design, columns: Columns, times: list[int], repeated: np.ndarray
) -> Iterator[str]:
    """Two rows of a subject at one time or, where no column is named as a time, copied rows."""
    subject = design.subject
    if times and repeated.any() and design.has_people:
        times = times + _within_visits(subject, columns, times)
        repeated = repeats([columns[j] for j in times], subject)
    same = f"the {joined([str(design.group), *(columns.headers[j] for j in times)])}"
    if not times or repeated.mean() > 0.5 or (~repeated).sum() == len(design.subjects):
        if not design.frame.duplicated().any():
            return
        every = pd.DataFrame({j: columns[j] for j in range(len(columns.headers))})
        repeated, same = every.duplicated().to_numpy(), "every value"
        if not (repeated.any() and _beyond_chance(subject, columns, every, repeated)):
            return
    if repeated.any():
        yield (
            f"Some visits look duplicated: {same} of an earlier row recur in "
            f"{name_rows(columns.table.index[repeated])}. All are fitted; remove any that were "
            "entered twice."
        )


def _within_visits(subject: np.ndarray, columns: Columns, times: list[int]) -> list[int]:
    """The columns that account for a visit's several rows, as its raters or its items do.

    One that is not named so must tell most of them apart, which chance would hardly do.
    """
    keys, found = [columns[j] for j in times], []
    items = columns.named(column_names.ITEM)
    for j in dict.fromkeys([*items, *columns.others, *columns.identifiers]):
        before = repeats(keys, subject).sum()
        if not before:
            break
        own = columns[j] + 1  # the usual rater may be left blank
        if j not in items and (own.max() > _MOST_KINDS or not columns.is_label(j)):
            continue
        parted = before - repeats(keys, subject, own).sum()
        by_chance = bdtrc(parted - 1, before, 1 - agreement(own))
        if parted and (j in items or (parted > before / 2 and by_chance < 0.01)):
            keys.append(own)
            found.append(j)
    return found


def _beyond_chance(
    subject: np.ndarray, columns: Columns, every: pd.DataFrame, repeated: np.ndarray
) -> bool:
    """Equal rows arise by chance, unless a time or a measurement tells the other rows apart."""
    rest = ~repeated
    if rest.sum() < 2 * cells(subject):
        return False
    copies = every.value_counts().to_numpy()
    doubled = len(copies) >= 10 and np.mean(copies == 2) >= 0.9
    return any(
        cells(subject[rest], columns[j][rest]) == rest.sum()
        and (doubled or columns.is_measured(j) or is_schedule(subject, columns[j]))
        for j in columns.others
    )
