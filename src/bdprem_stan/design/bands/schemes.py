"""Which set of bands each row's report was chosen from, as far as the bands seen can tell."""

from __future__ import annotations

import math
from bisect import bisect_left, insort
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...errors import first_few
from ...tables.worded_numbers import Band, spell

NO_REPORT: Band = (0, math.inf)
_MOST_SHOWN = 20
_MOST_PAIRED = 6  # the columns that are tried two at a time


@dataclass(frozen=True, eq=False)
class Schemes:
    """Row n was written by `bands[of_row[n]]`: sorted bands, outside which a count is exact.

    `labels` has how the user's labels were read, and `by` the columns by which schemes differ.
    """

    bands: tuple[tuple[Band, ...], ...]
    of_row: np.ndarray
    labels: dict[str, Band] = field(default_factory=dict)
    by: tuple[str, ...] = ()

    def apply(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the bands in which counts of shape (..., row) fall."""
        low, high = counts.astype(np.int64), counts.astype(float)
        for rows in _groups([self.of_row]):
            if bands := self.bands[self.of_row[rows[0]]]:
                starts, ends = np.array(bands).T
                own = counts[..., rows]
                at = np.searchsorted(starts, own, side="right") - 1
                inside = (at >= 0) & (own <= ends[at])
                low[..., rows] = np.where(inside, starts[at], own)
                high[..., rows] = np.where(inside, ends[at], own)
        return low, high

    @property
    def free(self) -> np.ndarray:
        """The rows on which any count could be given, short of an open top band."""
        return np.array([all(b == math.inf for _, b in each) for each in self.bands])[self.of_row]

    def take(self, mask: np.ndarray) -> Schemes:
        """Those of some rows."""
        return replace(self, of_row=self.of_row[mask])

    def describe(self, low: np.ndarray, high: np.ndarray) -> list[str]:
        """How many reports there are of each kind, and how each label was read."""
        absent = (low == 0) & np.isinf(high)
        kinds = {"exact": low == high, "in bands": (low < high) & ~absent, "not given": absent}
        sizes = (f"{rows.sum():,} {kind}" for kind, rows in kinds.items() if rows.any())
        lines = [f"Reports: {', '.join(sizes)}"]
        if self.by:
            lines.append(f"Bands differ by {' and '.join(self.by)}")
        if self.labels:
            many = len(self.labels) > _MOST_SHOWN
            shown = {repr(k): b for k, b in self.labels.items() if not (many and k.isdigit())}
            width = max(map(len, shown), default=0)
            which = "Labels, other than plain numbers," if many else "Labels"
            lines.append(f"{which} were read as:")
            lines += [f"  {label:<{width}}  {spell(band)}" for label, band in shown.items()]
        elif bands := wide(distinct(low, high)):
            lines.append(f"Bands: {first_few(map(spell, bands), _MOST_SHOWN)}")
        return lines

    def to_record(self) -> dict[str, Any]:
        """Plain values, with None for no upper end."""
        return {
            "bands": [list(map(_to_pair, each)) for each in self.bands],
            "of_row": self.of_row.tolist(),
            "labels": [[label, _to_pair(band)] for label, band in self.labels.items()],
            "by": list(self.by),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Schemes:
        """The inverse of `to_record`."""
        return cls(
            tuple(tuple(map(_from_pair, each)) for each in record["bands"]),
            np.array(record["of_row"], dtype=np.int64),
            {str(label): _from_pair(pair) for label, pair in record["labels"]},
            tuple(map(str, record["by"])),
        )


def _to_pair(band: Band) -> list[int | None]:
    return [band[0], None if band[1] == math.inf else int(band[1])]


def _from_pair(pair: list[Any]) -> Band:
    low, high = pair
    if not 0 <= low <= (low if high is None else high):
        raise ValueError(f"{pair} is no band")
    return int(low), math.inf if high is None else int(high)


def distinct(low: np.ndarray, high: np.ndarray) -> list[Band]:
    """The bands seen, in order. Exact reports are among them, and absent ones are not."""
    pairs = np.unique(low + 1j * np.where(np.isinf(high), -1, high))
    bands = ((int(z.real), math.inf if z.imag < 0 else int(z.imag)) for z in pairs)
    return sorted(band for band in bands if band != NO_REPORT)


def wide(bands: list[Band]) -> list[Band]:
    """Those of more than one value."""
    return [band for band in bands if band[0] < band[1]]


def overlaps(bands: list[Band]) -> list[tuple[Band, Band]]:
    """Each sorted band that overlaps earlier ones, after the one of those that ends highest."""
    found, furthest = [], (-1, -1.0)
    for band in bands:
        if band[0] <= furthest[1]:
            found.append((furthest, band))
        furthest = max(furthest, band, key=lambda each: each[1])
    return found


def only_touch(bands: list[Band]) -> bool:
    """Whether no bands share more than an end, as in one list that was carelessly worded.

    Were 1-5 and 5-10 from two lists, then 6-10 or 1-4 would be seen too.
    """
    exact = {low for low, high in bands if low == high}
    pairs = overlaps(bands)
    if any(_among_exact(band, exact) for pair in pairs for band in wide(list(pair))):
        return False
    return all(first[1] == second[0] for first, second in pairs)


def _among_exact(band: Band, exact: set[int]) -> bool:
    """Whether exact reports lie at both ends of a band, or beyond it, as on no list of boxes."""
    return {*band} <= exact or sum(count > band[1] for count in exact) > 1


def own_ranges(low: np.ndarray, high: np.ndarray) -> bool:
    """Whether most people gave a number, and the rest ranges of their own, which may overlap."""
    exact = set(low[low == high].tolist())
    bands = wide(distinct(low, high))
    unlisted = sum(_among_exact(band, exact) for band in bands)
    return bool(np.mean(low == high) > 0.75) and 2 * unlisted > len(bands)


def strata(codes: Mapping[str, np.ndarray], names: tuple[str, ...], rows: int) -> list[np.ndarray]:
    """The rows at each combination of these columns' values."""
    return _groups([codes[name] for name in names] or [np.zeros(rows)])


def _groups(keys: list[np.ndarray]) -> list[np.ndarray]:
    return list(map(np.asarray, pd.Series(keys[0]).groupby(keys).indices.values()))


def separating(
    low: np.ndarray, high: np.ndarray, codes: Mapping[str, np.ndarray]
) -> tuple[str, ...]:
    """The first column, or two, within whose values the bands no longer overlap.

    Failing that, the first within which those of several values at most share an end.
    """
    seen, second_best = distinct(low, high), []
    if only_touch(seen):
        return ()
    for names in chain(zip(codes), combinations(list(codes)[:_MOST_PAIRED], 2)):
        parts = [(len(at), distinct(low[at], high[at])) for at in strata(codes, names, len(low))]
        if 2 * sum(size for size, bands in parts if len(bands) == 1) > len(low):
            continue  # it only restates the answer, as a column of codes or midpoints does
        if not any(overlaps(bands) for _, bands in parts):
            return names
        if all(only_touch(wide(bands)) for _, bands in parts) and not only_touch(wide(seen)):
            second_best.append(names)
    return second_best[0] if second_best else ()


def infer(low: np.ndarray, high: np.ndarray, groups: list[np.ndarray]) -> Schemes:
    """One scheme for each group of rows whose bands are disjoint.

    In any other group, exact reports stay exact, and the bands are dealt into disjoint lists.
    """
    known: dict[tuple[Band, ...], int] = {(NO_REPORT,): 0}
    of_row = np.zeros(len(low), dtype=np.int64)
    for rows in groups:
        seen = distinct(low[rows], high[rows])
        lists = [seen]
        if overlaps(seen):
            exact = [band for band in seen if band[0] == band[1]]
            lists = [exact, *_dealt(wide(seen), exact)]
        place: dict[Band, int] = {}
        for bands in lists:
            k = known.setdefault(tuple(_completed(bands)), len(known))
            place = dict.fromkeys(bands, k) | place
        ends = zip(low[rows].tolist(), high[rows].tolist(), strict=True)
        of_row[rows] = [place.get(band, 0) for band in ends]
    return Schemes(tuple(known), of_row)


def _dealt(bands: list[Band], exact: list[Band]) -> list[list[Band]]:
    """Each band joins the list that ends nearest below it. The first starts with exact reports."""
    lists: list[list[Band]] = []
    ends: list[tuple[float, int]] = []
    for band in bands:
        if at := bisect_left(ends, (band[0], -1)):
            k = ends.pop(at - 1)[1]
        else:
            k = len(lists)
            lists.append([] if lists else [each for each in exact if each[0] < band[0]])
        lists[k].append(band)
        insort(ends, (band[1], k))
    return lists


def _completed(seen: list[Band]) -> Iterator[Band]:
    """The wide bands, with one more for each gap beside a closed one: nobody chose from there."""
    edges: list[Any] = [(-1, -1), *seen, (math.inf, math.inf)]
    for before, after in pairwise(edges):
        if before[0] < before[1]:
            yield before
        gap = before[1] + 1, after[0] - 1
        if gap[0] < gap[1] and any(a < b < math.inf for a, b in (before, after)):
            yield gap
