"""Signs that a report's bands are not what the user meant."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...errors import first_few
from ...tables.columns import name_rows
from ...tables.worded_numbers import spell
from ..bands import schemes
from ..design import Design

_MOST_ON_A_LIST = 15  # with more bands than this, people gave ranges of their own


def notices(design: Design) -> Iterator[str]:
    """Zeros that were lost, codes taken for counts, and two slips in columns of ends."""
    left = design.spec.left
    if not (left.is_labelled or left.high):
        return
    low, high, name = design.y, design.upper, left.labels[-1]
    seen = schemes.distinct(low, high)
    wide = schemes.wide(seen)
    if left.is_labelled:
        empty = any(f"missing {each}" in design.dropped for each in left.report.columns())
        if seen and seen[0][0] > 0 and (empty or not design.reports.reported.all()):
            yield (
                f"No label of {name!r} stands for 0, and some cells are empty. pandas.read_csv "
                "reads 'None' as missing, and to lose the zeros would bias the results. If that "
                "happened, give the file's path, or read it with read_table."
            )
        if not wide:
            yield (
                f"No label of {name!r} is a band, so each is fitted as an exact count. If they are "
                "codes, give them their labels."
            )
        return
    if (
        (pairs := schemes.overlaps(wide))
        and schemes.only_touch(wide)
        and len(wide) <= _MOST_ON_A_LIST
    ):
        quoted = first_few(f"'{spell(a)}' and '{spell(b)}'" for a, b in pairs)
        yield (
            f"Bands overlap at their ends: {quoted}. A band includes both of its ends. If the "
            f"upper one is not meant to be in it, write {name} - 1 in interval()."
        )
    yield from _empty_upper_ends(design, name)


def _empty_upper_ends(design: Design, name: str) -> Iterator[str]:
    """Some packages leave an exact report's upper end empty, which here means "or more"."""
    low, exact = design.y, design.exact
    rows = np.isinf(design.upper) & design.frame[design.spec.left.report.label].notna().to_numpy()
    starts = np.unique(low[rows])
    # A top band begins at one count in each questionnaire, and other censoring among exact counts.
    lone = np.setdiff1d(starts, low[exact])
    by = list(design.schemes.by) if design.schemes else []
    most = len(design.frame[by].drop_duplicates()) if by else 1
    unmatched = len(lone) > most and np.isin(low[rows], lone).mean() > 0.5
    if unmatched or (rows.any() and starts[0] == 0):
        yield (
            f"{name!r} is empty in {name_rows(design.frame.index[rows])}, which are read as "
            f"{first_few(f'{start} or more' for start in starts)}. If these reports are exact, "
            "give them the same number at both ends."
        )
