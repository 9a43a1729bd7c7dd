"""Whether several designs hold the same rows, and which subjects they can all leave out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...design import Design
from ...errors import BdpremError, first_few
from ...tables.worded_numbers import spell

_ADVICE = (
    "Models can be compared only on the same counts. Drop the rows with a missing value in any "
    "model's columns first, and fit every model to that one table."
)
_BANDS = (
    "A wider band is always more probable, so the coarser reports would win whatever the model. "
    "Give every model the same response."
)
_RECORDS = (
    "A fit is scored on its records as well as its reports, so the two would be scored on "
    "different data. Give every model the same `recorded`, or leave it out of all of them."
)
_FAULTS = (
    "were fitted to different rows",
    "have responses that were banded differently",
    "have different records",
)


def align(designs: Mapping[str, Design]) -> dict[str, np.ndarray]:
    """For each design, the positions of its rows in the order of the first design's."""
    name, first = next(iter(designs.items()))
    return {other: _positions(name, first, other, design) for other, design in designs.items()}


def same_rows(a: Design, b: Design) -> bool:
    """Whether two designs hold the same reports and records, whatever their grouping factors."""
    try:
        _positions("", a, "", b)
    except BdpremError:
        return False
    return True


def _positions(name_a: str, a: Design, name_b: str, b: Design) -> np.ndarray:
    ours, theirs = a.frame.index, b.frame.index
    names = f"{name_a!r} and {name_b!r}"
    if (a.record is None) != (b.record is None):
        only_one = name_b if a.record is None else name_a
        raise BdpremError(f"{names} {_FAULTS[2]}: only {only_one!r} has any. {_RECORDS}")
    only = {name_a: ours[~ours.isin(theirs)], name_b: theirs[~theirs.isin(ours)]}
    same_labels = not any(map(len, only.values()))
    # A file and a frame label the same rows differently, so labels alone prove nothing, unless
    # both designs have lost rows from what may be one table.
    lost = bool(a.dropped and b.dropped) and ours.names == theirs.names
    if len(a.y) != len(b.y) or (lost and not same_labels):
        lacks = "".join(
            f" Only {name!r} has {rows.name or 'row'} {first_few(rows)}."
            for name, rows in only.items()
            if len(rows)
        )
        raise BdpremError(
            f"{names} {_FAULTS[0]}, {len(a.y):,} and {len(b.y):,} of them.{lacks} {_ADVICE}"
        )
    orders = [np.arange(len(a.y))]
    if same_labels and ours.is_unique and theirs.is_unique:
        orders.insert(0, theirs.get_indexer(ours))

    def differences(at: np.ndarray) -> list[np.ndarray]:
        """The rows whose reports contradict each other, differ at all, and have other records."""
        low, high = b.y[at], b.upper[at]
        apart, unlike = (a.y > high) | (low > a.upper), (a.y != low) | (a.upper != high)
        return [apart, unlike, a.reports.record != b.reports.record[at]]

    at = min(orders, key=lambda at: [rows.any() for rows in differences(at)])
    for kind, rows in enumerate(differences(at)):
        if rows.any():
            n = int(rows.argmax())
            one, other = (_shown(d, row, record=kind == 2) for d, row in ((a, n), (b, at[n])))
            raise BdpremError(
                f"{names} {_FAULTS[kind]}: {ours.name or 'row'} {ours[n]} has {one} in the first, "
                f"where the second has {other}. {(_ADVICE, _BANDS, _RECORDS)[kind]}"
            )
    if not np.allclose(_weighed(a), _weighed(b)[at]):
        raise BdpremError(
            f"{names} have different survey designs, so they would be scored on different "
            "populations. Give every model the same survey."
        )
    return at


def _weighed(design: Design) -> np.ndarray:
    """The rows' shares of a survey's weights, which are zero where there is none."""
    weights = design.row_weights
    return weights / weights.mean() if design.survey else 0 * weights


def _shown(design: Design, row: int, record: bool) -> str:
    reports = design.reports
    if record:
        return f"the record {reports.record[row]}" if reports.record[row] >= 0 else "no record"
    if not reports.reported[row]:
        return "no report"
    return f"{design.response} = {spell((int(design.y[row]), design.upper[row]))}"


def nest(inner: np.ndarray, outer: np.ndarray) -> np.ndarray | None:
    """The outer subject that holds each inner one, given both for every row; None if they cross."""
    holder = np.empty(inner.max() + 1, dtype=int)
    holder[inner] = outer
    return holder if np.array_equal(holder[inner], outer) else None
