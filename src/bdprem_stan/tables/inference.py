"""Decide what each column of typed cells holds: numbers, booleans, dates or text."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import BdpremError
from . import layout, numbers
from .cells import DASHES, DOUBTFUL, MISSING, Column, as_dates, is_missing_number
from .options import Options, option

_PADDED = re.compile(r"0\d+")
_CHOICES = re.compile(r"(0|[1-9]\d?)(,[1-9]\d?)*")


def type_columns(
    header: layout.Row, body: list[NDArray[Any]], index: pd.Index, options: Options, delimiter: str
) -> pd.DataFrame:
    """A frame from names and columns of text or float cells. Float arrays are taken as parsed."""
    columns = layout.name_columns(header, body, options)
    columns, index = layout.drop_summary_rows(columns, index, options)
    missing: frozenset[Any] = MISSING
    if options.na_values is not None:
        missing = frozenset({"", *options.na_values, *options.na_numbers})
    raw = {
        at: Column.of(name, cells, index)
        for at, (name, cells) in enumerate(columns)
        if cells.dtype == object
    }
    # Only columns that are mostly numbers are witnesses to the decimal mark; notes are not.
    proven = {
        at: numbers.proven_marks(column.distinct)
        for at, column in raw.items()
        if column.without(missing).is_mostly_numbers(options)
    }
    in_file = set("." if len(raw) < len(columns) else "").union(*proven.values())

    typed: dict[int, Any] = {}
    for at, (_, cells) in enumerate(columns):
        if at not in raw:
            typed[at] = numbers.compact(cells)
            continue
        column = raw[at].without(missing)
        if at in proven:
            values = _parse(column, proven[at], in_file, delimiter, options)
            typed[at] = _as_numbers(*_without_codes(column, values, options), options)
            continue
        if options.na_numbers:
            values = numbers.parse_all(column.distinct, options.decimal or ".")
            column, _ = _without_codes(column, values, options)
        if {str(cell).lower() for cell in column.distinct} <= {"true", "false"}:
            typed[at] = _as_booleans(column)
        elif (dates := as_dates(column.distinct, column.codes)) is not None:
            typed[at] = dates
        else:
            _doubt_levels(raw[at], column, options)
            typed[at] = column.as_text(column.distinct)
    table = pd.DataFrame(typed, index=index)
    table.columns = pd.Index([name for name, _ in columns])
    return table


def _without_codes(
    column: Column, values: NDArray[np.float64], options: Options
) -> tuple[Column, NDArray[np.float64]]:
    """The column and its values, less the numbers in `na_values`, however they are spelled."""
    coded = np.isin(values, options.na_numbers)
    cells = {column.distinct[place] for place in np.flatnonzero(coded)}
    return column.without(cells), values[~coded]


def _parse(
    column: Column, own: set[str], in_file: set[str], delimiter: str, options: Options
) -> NDArray[np.float64]:
    """The value of each distinct cell, or NaN where it is not a number."""
    cells = column.distinct
    if "," in own and options.decimal == ".":
        return numbers.parse_all(cells, ".")
    choices = _choices(cells) if "," in own and options.decimal is None else []
    if any(len(each) > 2 for each in choices):  # 1,2,3 is no number, so neither is 1,2.
        return numbers.parse_all(cells, ".")
    if "," in own and options.decimal is None and (delimiter == "," or _may_be_lists(choices)):
        example = column.locate(next(c for c in cells if numbers.proven_marks([c]) == {","}))
        if "." in in_file:
            options.doubts.append(
                f"{example}, which was kept as text because other numbers in the file have a "
                f"decimal point. If it is a number, use {option('decimal', ',')}."
            )
            return numbers.parse_all(cells, ".")
        options.doubts.append(
            f"{example}, which was read as a number with a decimal comma. If it is text, such as "
            f"a list of choices, use {option('decimal', '.')}."
        )

    # Another column never settles the mark: its 1,2 may be a list, and its 1.2 a version.
    marks = own if len(own) == 1 else set(options.decimal or "")
    # Between commas, 1.234 is a decimal unless something in the file suggests otherwise.
    if not marks and delimiter == "," and "," not in in_file and not any("," in c for c in cells):
        marks = {"."}
    if len(marks) != 1:
        _refuse_ambiguous(column)
    mark = max(marks, default=".")
    values = numbers.parse_all(cells, mark)
    for place in np.flatnonzero(np.isnan(values)) if len(own) > 1 else ():
        values[place] = numbers.parse(cells[place], "," if mark == "." else ".")
    return values


def _choices(cells: list[Any]) -> list[list[int]]:
    """Each number as the boxes that it would tick, or nothing unless all could be such lists."""
    choices = []
    for text in map(numbers.spell, cells):
        if _CHOICES.fullmatch(text):
            choices.append([int(part) for part in text.split(",")])
            if len(set(choices[-1])) < len(choices[-1]):
                return []
        elif "," in text and numbers.is_number(text):
            return []
    return choices


def _may_be_lists(choices: list[list[int]]) -> bool:
    """Halves (1,5) are decimals, and so are hundredths (1,25) unless they also stand alone."""
    first, later = {each[0] for each in choices}, {n for each in choices for n in each[1:]}
    return bool(later - {5}) and (max(later) < 10 or 2 * len(later & first) >= len(later))


def _as_numbers(column: Column, values: NDArray[np.float64], options: Options) -> NDArray[Any]:
    """The column as numbers, unless it also holds text or converting it would merge cells."""
    words = {column.distinct[place] for place in np.flatnonzero(np.isnan(values))}
    absent = {word for word in words if is_missing_number(word, options)}
    if dashes := sorted(absent & DASHES):
        options.doubts.append(
            f"{column.locate(dashes[0])}, which was read as missing. If it means zero, write 0."
        )
    if absent:
        values = values[[cell not in absent for cell in column.distinct]]
        column = column.without(absent)
    if words == absent and not _loses_information(column.distinct, values):
        return numbers.compact(column.spread(values))
    # Later checks must know the numbers here from the text, so they get the plain spelling.
    return column.as_text(
        cell if np.isnan(value) or numbers.reads_as(cell, value) else value
        for cell, value in zip(column.distinct, values, strict=True)
    )


def _refuse_ambiguous(column: Column) -> None:
    for cell in filter(numbers.is_ambiguous, column.distinct):
        point, comma = (numbers.spell(numbers.parse(cell, mark)) for mark in ".,")
        raise BdpremError(
            f"{column.locate(cell)}, which may be {point} or {comma}, and the rest of the column "
            f"does not settle it. For {point} use {option('decimal', '.')}; for {comma} use ','."
        )


def _loses_information(cells: list[Any], values: NDArray[np.float64]) -> bool:
    """Whether these look like identifiers that would change or merge: 007, or 1.1 and 1.10."""
    # 007 is kept even with no 7 in sight: that subject may be in the next file.
    if any(_PADDED.fullmatch(cell) for cell in cells if isinstance(cell, str) and cell[0] == "0"):
        return True
    huge = np.flatnonzero(np.abs(values) >= numbers.EXACT_INTEGERS)
    if any(isinstance(cells[place], str) and cells[place].isdigit() for place in huge):
        return True
    spellings: dict[float, set[str]] = {}
    for place in np.flatnonzero(pd.Index(values).duplicated(keep=False)):
        spellings.setdefault(values[place], set()).add(numbers.spell(cells[place]))
    return any(
        len(group) > 1 and any(re.fullmatch(r"\d+[eE]\d+|\d+[.,][1-9]\d*0", s) for s in group)
        for group in spellings.values()
    )


def _as_booleans(column: Column) -> Any:
    truth = np.array([cell.lower() == "true" for cell in column.distinct])[column.codes]
    absent = column.codes < 0
    return pd.arrays.BooleanArray(truth, absent) if absent.any() else truth


def _doubt_levels(raw: Column, column: Column, options: Options) -> None:
    """Say so where a word may be either a level or a missing value."""
    if options.na_values is not None:
        return
    words = [cell for cell in column.distinct if isinstance(cell, str)]
    advice = "List the spellings of a missing value with read_table(..., na_values=) or --na-value."
    if "NA" in raw.distinct and words and all(re.fullmatch("[A-Z]{2,4}", w) for w in words):
        options.doubts.append(
            f"{raw.locate('NA')}, which was read as missing but looks like its other codes. "
            + advice
        )
    if doubtful := [word for word in words if word.lower() in DOUBTFUL]:
        options.doubts.append(
            f"{column.locate(doubtful[0])}, which was kept as text but may mean missing. {advice}"
        )
