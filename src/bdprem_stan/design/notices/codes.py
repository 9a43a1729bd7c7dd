"""Numbers that stand for a missing answer, and answers that were declared missing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import first_few
from ...tables.columns import label, locate, name_rows
from ...tables.numbers import parse
from ...tables.value_labels import labels_of
from ...tables.worded_numbers import is_bound, non_answers
from ..design import Design
from ..label_notices import compared

# 66 to 99, 666 to 999 and so on; 96 to 98, 996 to 998 and so on; their negatives; and -7 to -9.
_LARGE = [
    code
    for digits in range(2, 10)
    for code in (*(int(d * digits) for d in "6789"), *(10**digits - k for k in (2, 3, 4)))
]
_CODES = (*_LARGE, *(-code for code in _LARGE), -7, -8, -9)


def among_counts(name: str, design: Design, table: pd.DataFrame) -> Iterator[str]:
    """Missing codes among the records or the reports. The end of a band is never one."""
    if name == design.spec.recorded:
        yield from missing_codes(design.frame[name], design, table)
    elif name == design.spec.left.report.label:
        counts = pd.Series(design.y, design.frame.index, name=name)
        end = ~design.exact & np.isin(design.y, (0, *_CODES))
        yield from missing_codes(counts.mask(end), design, table)


def missing_codes(column: pd.Series, design: Design, table: pd.DataFrame) -> Iterator[str]:
    """A usual code is suspect if far beyond all other values, or far commoner than those near.

    Codes come in sets, so beside one that is suspect or declared, it is enough to stand alone.
    """
    values = column.to_numpy()
    coded = np.isin(values, _CODES)
    if (coded | np.isnan(values)).all() or not coded.any():
        return
    # Subjects are counted, not rows, since one answer may be copied to all of a subject's rows.
    subjects = pd.Series(design.subject).groupby(values).nunique()
    others = subjects[~subjects.index.isin(_CODES)]
    seen = others.index.to_numpy(dtype=float)
    suspect, alone, explained = [], [], _explained(str(column.name), design, table)
    for code in map(int, np.setdiff1d(values[coded], explained)):
        gaps = np.abs(seen - code)
        if column.name in design.spec.outcomes:
            gaps[seen % 5 == 0] = np.inf  # a heap at 100 must not hide a spike at 99
        near = others.to_numpy()[gaps <= max(0.2 * abs(code), 3)]
        isolated = code > 3 * seen.max() if code > 0 else seen.min() >= 0
        if isolated or subjects.loc[code] > max(2, 3 * near.max(initial=0)):
            suspect.append(code)
        elif gaps.min() > max(0.1 * abs(code), 3):
            alone.append(code)
    declared = design.spec.missing_codes.get(str(column.name), [])
    known = [*suspect, *(code for code in _CODES if label(code) in declared)]
    widths = {len(str(code)) for code in known}
    suspect = sorted(suspect + [code for code in alone if len(str(code)) in widths])
    if suspect:
        rows = column.index[np.isin(values, suspect)]
        yield (
            f"Column {column.name!r} has a spike at {' and '.join(map(str, suspect))} that looks "
            f"like a missing code, in {name_rows(rows)}. If it is one, declare it: "
            f"missing_codes={{{column.name!r}: {sorted({*known, *suspect})}}}."
        )


def _explained(name: str, design: Design, table: pd.DataFrame) -> list[float]:
    """The codes that the formula deals with, or whose value labels show them to be answers."""
    labels = labels_of(table, locate(table, name))
    unanswered = non_answers(labels.values())
    answers = [parse(code, ".") for code, text in labels.items() if text not in unanswered]
    return [*answers, *compared(design.spec, name)]


def bounds_called_missing(design: Design) -> Iterator[str]:
    """To drop the counts written as 10+ is to drop the largest."""
    for name in design.spec.response.columns():
        bounds = [repr(code) for code in design.spec.missing_codes.get(name, []) if is_bound(code)]
        if bounds and f"missing code in {name}" in design.dropped:
            yield (
                f"The rows where {name!r} is {first_few(bounds)} were dropped. A bound or a range "
                "is an answer, not a missing value, so the results are biased without them."
            )
