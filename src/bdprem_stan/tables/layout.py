"""Find the table among the rows of a file: its header, its body and its columns' names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BdpremError, first_few
from .cells import DOUBTFUL, LITERAL_NA, MISSING, TOTAL, tidy
from .numbers import is_number, spell
from .options import Options, option

Row = list[Any]  # Cells are text, or floats in a workbook.
Named = list[tuple[str, NDArray[Any]]]  # Columns with their names, which may repeat.

SAMPLE_ROWS = 200
_ROUGH_NUMBER = re.compile(r"\W*\d.{0,11}")  # Such as 10+ or <5, but not a numbered question.
_SUMMARY = re.compile(
    rf"{TOTAL.pattern}|(sum|mean|average|median|sd|gesamt|summe)\s*(\(.*\))?:?", re.IGNORECASE
)


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def filled(row: Row) -> list[int]:
    return [place for place, cell in enumerate(row) if not is_blank(cell)]


def is_comment(row: Row, width: int) -> bool:
    """A row that starts with # and is not shaped like data, whose first cell might be #12."""
    if not (row and isinstance(row[0], str) and row[0].startswith("#")):
        return False
    return len(row) != width or (width > 1 and filled(row) == [0]) or row[0].startswith("# ")


def find_header(rows: Sequence[Row], places: Sequence[int], unit: str, options: Options) -> int:
    """The position in `rows` of the column names, below any title, notes and comments."""
    if options.header is not None:
        if options.header not in places or not filled(rows[places.index(options.header)]):
            raise BdpremError(f"header={options.header}, but that {unit} is empty.")
        return places.index(options.header)
    sample = _sample(rows)
    if not sample:
        raise BdpremError("It is empty.")

    counts = Counter(place for at in sample for place in filled(rows[at]))
    used = {place for place, count in counts.items() if 2 * count >= max(counts.values())}
    cover = {at: len(used.intersection(filled(rows[at]))) for at in sample}
    # The header is the first row that spans the table, or else (when it leaves a column
    # unnamed) the fullest row of words above that one.
    order = [at for k, at in enumerate(sample) if not _is_title(rows, sample[k : k + 3])]
    full = max(order, key=cover.__getitem__)
    above = [at for at in order if at < full and 2 * cover[at] >= len(used)]
    if _is_words(rows[full]):
        below = [at for at in order if at > full]
        all_words = bool(below) and all(_is_words(rows[at]) for at in below)
        return above[-1] if all_words and above and is_blank(rows[above[-1]][0]) else full
    # A lone word is a title, unless it heads the one column beside R's row names.
    named = [at for at in above if cover[at] > 1 or is_blank(rows[at][0])]
    if named := [at for at in named if _is_words(rows[at])]:
        return max(reversed(named), key=cover.__getitem__)
    if _looks_like_data(rows[full], [rows[at] for at in sample if at > full]):
        shown = ", ".join(spell(cell)[:20] for cell in rows[full][:5])
        raise BdpremError(
            f"The column names seem to be missing: {unit} {places[full]} ({shown}) looks like "
            f"data. Add a {unit} of names above it. If these are the names, use "
            f"{option('header', places[full])}."
        )
    return full


def _sample(rows: Sequence[Row]) -> list[int]:
    """The positions of the first rows that are neither empty nor comments."""
    sample: list[int] = []
    hashed: list[int] = []
    for at, row in enumerate(rows):
        if not all(map(is_blank, row)):
            (hashed if str(row[0]).startswith("#") else sample).append(at)
        if len(sample) >= (SAMPLE_ROWS if len(row) < 200 else 10):
            break
    widths = Counter(len(rows[at]) for at in sample or hashed)
    width = widths.most_common(1)[0][0] if widths else 0
    kept = [at for at in hashed if not is_comment(rows[at], width)]
    # NumPy and others write the header itself as a comment.
    if sample and not _is_words(rows[sample[0]]) and sample[0] - 1 in hashed:
        kept += [sample[0] - 1] if len(rows[sample[0] - 1]) == width else []
    return sorted({*sample, *kept})


def _is_words(row: Row) -> bool:
    cells = [tidy(spell(row[place])) for place in filled(row)]
    return not any(is_number(cell) or cell in MISSING for cell in cells)


def _is_title(rows: Sequence[Row], three: list[int]) -> bool:
    """Whether a row, however wide, is parted by a gap from a header with data under it."""
    if len(three) < 3 or three[1] == three[0] + 1:
        return False
    first, second, third = (rows[at] for at in three)
    return len(filled(second)) >= len(filled(first)) and _is_words(second) and not _is_words(third)


def _looks_like_data(row: Row, below: list[Row]) -> bool:
    """Names may be numbers (id, 2019, 2020), but a name does not recur in its own column."""
    words = [place for place in filled(row) if not is_number(tidy(spell(row[place])))]
    recurs = (row[place] in other[place : place + 1] for place in words for other in below)
    return not words or any(recurs)


def body(
    rows: Sequence[Row], places: Sequence[int], header: int, unit: str, options: Options
) -> tuple[list[Row], list[int]]:
    """The rows of data and their places, without gaps, comments, repeated headers or notes."""
    names = rows[header]
    kept = [
        at
        for at in range(header + 1, len(rows))
        if not is_filler(rows[at], len(names)) and rows[at] != names
    ]
    skipped = sorted(set(range(header + 1, len(rows))).difference(kept))
    if hashed := [
        at
        for at in skipped
        if len(rows[at]) == len(names) and len(filled(rows[at])) > 1 and rows[at] != names
    ]:
        options.doubts.append(
            f"Rows that start with '# ' were left out as comments, though shaped like data: {unit} "
            f"{first_few(places[at] for at in hashed)}. If they are data, remove the '# '."
        )
    # Units, or the wording of the questions, may stand between the names and the data.
    top = [rows[at] for at in kept[:SAMPLE_ROWS]]
    if first := next(k for k in range(4) if k == 3 or not _describes(top[k:], len(names))):
        options.doubts.append(
            f"The data were taken to start in {unit} {places[kept[first]]}, and the text from "
            f"{unit} {places[kept[0]]} to there for units or descriptions of the columns."
        )
        del kept[:first]
    notes = []
    while len(kept) > 1 and _is_note(rows[kept[-1]], len(filled(names))):
        notes.append(kept.pop())
    if notes:
        text = rows[notes[-1]][filled(rows[notes[-1]])[0]]
        options.doubts.append(
            f"The text from {unit} {places[notes[-1]]} on ({text[:40]!r}) was taken for a note "
            "under the table, and left out."
        )
    if not kept:
        raise BdpremError(f"It has no data under the column names in {unit} {places[header]}.")
    return [rows[at] for at in kept], [places[at] for at in kept]


def is_filler(row: Row, width: int) -> bool:
    first = row[0] if row else ""
    if not isinstance(first, str) or first[:1].isalnum():
        return False
    return all(map(is_blank, row)) or is_comment(row, width)


def _describes(rows: list[Row], width: int) -> bool:
    """Whether the first of these rows is words about the columns, rather than data with gaps.

    It has words over numbers: over most columns of them, or else words that never come again.
    """
    if len(rows) < 2 or len(rows[0]) > width or not _is_words(rows[0]):
        return False
    row, below = rows[0], [other for other in rows[1:] if not _is_words(other)]
    kinds: dict[int, list[bool]] = {}
    for other in below:
        for place in filled(other):
            if (cell := tidy(spell(other[place]))) not in MISSING:
                kinds.setdefault(place, []).append(is_number(cell))
    numeric = {place for place, found in kinds.items() if 2 * sum(found) > len(found)}
    over = [row[place].strip().lower() for place in numeric.intersection(filled(row))]
    if len(over) > 1 and 2 * len(over) > len(numeric):
        return True
    recurs = (row[place] in other[place : place + 1] for place in filled(row) for other in rows[1:])
    worded = any(cell not in DOUBTFUL and not _ROUGH_NUMBER.fullmatch(cell) for cell in over)
    return worded and len(row) == width and not any(recurs)


def _is_note(row: Row, width: int) -> bool:
    places = filled(row)
    if len(places) > 1 or places[0] > 1 or not _is_words(row):
        return False
    return width > 1 and (" " in row[places[0]].strip() or len(row) == 1)


def name_columns(header: Row, columns: Sequence[NDArray[Any]], options: Options) -> Named:
    """Pair names with columns, leaving out copies and those with neither a name nor content."""
    named: Named = []
    first: dict[str, NDArray[Any]] = {}
    for position, (cell, column) in enumerate(zip(header, columns, strict=True), 1):
        name = " ".join(tidy(spell(cell)).replace(LITERAL_NA, "NA").split())
        if position == 1:
            name = name.removeprefix("# ")
        if not name:
            if all(map(is_blank, column)) or (not named and _counts_rows(column)):
                continue
            name = f"column_{position}" if named else "rowname"
            if named:
                options.doubts.append(f"Column {position} has no name, and was called {name!r}.")
        if name not in first or not np.array_equal(first[name], column):
            named.append((name, column))
        first.setdefault(name, column)
    return named


def _counts_rows(column: NDArray[Any]) -> bool:
    """Whether this is only the row numbering that R and pandas write."""
    start = {"0": 0, "1": 1}.get(spell(column[0]))
    return start is not None and all(spell(c) == str(n) for n, c in enumerate(column, start))


def drop_summary_rows(columns: Named, index: pd.Index, options: Options) -> tuple[Named, pd.Index]:
    """Leave out subtotals and closing rows such as "Total", which would be fitted as subjects."""
    found: dict[int, tuple[str, str]] = {}  # A row's first such label, and the column that has it.
    for name, column in columns:
        words = pd.unique(column) if column.dtype == object else ()
        if labels := [w for w in words if isinstance(w, str) and _SUMMARY.fullmatch(w.strip())]:
            for row in np.flatnonzero(pd.Series(column).isin(labels)).tolist():
                found.setdefault(row, (name, column[row].strip()))

    # A summary's label is the first thing in its row, and a closing one occurs only once.
    leading = {
        row: label
        for row, (name, label) in found.items()
        if next(n for n, column in columns if not is_blank(column[row])) == name
    }
    dropped = {row for row, label in leading.items() if label.lower().startswith(("sub", "grand"))}
    times, last = Counter(found.values()), len(index) - 1
    while last in dropped or (last in leading and times[found[last]] == 1):
        dropped.add(last)
        last -= 1
    dropped.discard(0)

    def listed(rows: set[int]) -> str:
        return first_few(f"{index.name} {index[row]} ({found[row][1]!r})" for row in sorted(rows))

    if kept := {row for row, (_, label) in found.items() if TOTAL.fullmatch(label)} - dropped:
        options.doubts.append(
            f"Some rows look like totals, but were kept as data: {listed(kept)}. If they are "
            "totals, delete them."
        )
    if not dropped:
        return columns, index
    options.doubts.append(
        f"Left out as a summary of other rows: {listed(dropped)}. If it is data, change the label."
    )
    keep = ~np.isin(np.arange(len(index)), list(dropped))
    return [(name, column[keep]) for name, column in columns], index[keep]
