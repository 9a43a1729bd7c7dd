"""Decide what each column of typed cells holds: numbers, booleans or text."""

from __future__ import annotations

import re
import string
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bdprem_stan.data.reading import numbers
from bdprem_stan.data.reading.options import Options, option
from bdprem_stan.errors import BdpremError

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!", "\\N"}
)
# Among words these may be real levels (a null genotype). Among numbers they cannot be.
_DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
_DOUBTFUL = _DASHES | {"na", "n.a.", "n/a", "nan", "-nan", "null", "missing", "?"}
_MISSING_NUMBER = _DOUBTFUL | {f".{letter}" for letter in string.ascii_lowercase}
# Stands for the word NA where the file itself tells it from a missing value.
LITERAL_NA = "\ue000NA"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad")) | {0xA0: " "}


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen, or Excel's ="007" wrapping."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    text = text.strip()
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text


@dataclass
class _Column:
    """A column as its distinct cells, so that each spelling is examined once."""

    name: str
    distinct: list[Any]
    codes: NDArray[np.intp]  # Each row's place in `distinct`; -1 if it is missing.
    index: pd.Index

    @classmethod
    def of(cls, name: str, cells: NDArray[Any], index: pd.Index) -> _Column:
        codes, distinct = pd.factorize(cells)
        tidied = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
        return cls(name, tidied, codes, index)

    def without(self, missing: frozenset[str] | set[str]) -> _Column:
        if missing.isdisjoint(self.distinct):
            return self
        kept = np.array([cell not in missing for cell in self.distinct])
        places = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        distinct = [cell for cell in self.distinct if cell not in missing]
        return _Column(self.name, distinct, places[self.codes], self.index)

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        return np.append(values, np.nan)[self.codes]

    def as_text(self, cells: Iterable[str | float]) -> NDArray[Any]:
        words = [numbers.spell(cell).replace(LITERAL_NA, "NA") for cell in cells]
        return self.spread(np.array(words, dtype=object))

    def is_mostly_numbers(self, options: Options) -> bool:
        """Judged on rows spread through the column. An empty column counts as numbers."""
        codes = self.codes[self.codes >= 0]
        codes, counts = np.unique(codes[:: 1 + len(codes) // 200], return_counts=True)
        sample = [self.distinct[code] for code in codes]
        numeric = np.array([numbers.is_number(cell) for cell in sample], dtype=bool)
        words = [
            not number and not _is_missing_number(cell, options)
            for cell, number in zip(sample, numeric, strict=True)
        ]
        if not any(words):
            return not self.distinct or any(map(numbers.is_number, self.distinct))
        return bool(counts[numeric].sum() >= counts[words].sum() or numeric.sum() > sum(words))

    def locate(self, cell: str) -> str:
        row = self.index[np.argmax(self.codes == self.distinct.index(cell))]
        return f"Column {self.name!r} has {cell!r} in {self.index.name} {row}"


def type_columns(
    columns: dict[str, NDArray[Any]], index: pd.Index, options: Options, delimiter: str = ""
) -> pd.DataFrame:
    """A frame from columns of text and float cells. Arrays of floats are taken as parsed."""
    missing = MISSING if options.na_values is None else options.na_values | {""}
    raw = {
        name: _Column.of(name, cells, index)
        for name, cells in columns.items()
        if cells.dtype == object
    }
    # Only columns that are mostly numbers are witnesses to the decimal mark; notes are not.
    proven = {
        name: numbers.proven_marks(column.distinct)
        for name, column in raw.items()
        if column.without(missing).is_mostly_numbers(options)
    }
    in_file = set("." if len(raw) < len(columns) else "").union(*proven.values())

    typed: dict[str, Any] = {}
    for name, cells in columns.items():
        if name not in raw:
            typed[name] = numbers.compact(cells)
            continue
        column = raw[name].without(missing)
        if name in proven:
            values = _parse(column, proven[name], in_file, delimiter, options)
            typed[name] = _as_numbers(column, values, options)
        elif {str(cell).lower() for cell in column.distinct} <= {"true", "false"}:
            typed[name] = _as_booleans(column)
        else:
            _doubt_levels(raw[name], column, options)
            typed[name] = column.as_text(column.distinct)
    return pd.DataFrame(typed, index=index)


def _parse(
    column: _Column, own: set[str], in_file: set[str], delimiter: str, options: Options
) -> NDArray[np.float64]:
    """The value of each distinct cell, or NaN where it is not a number."""
    cells = column.distinct
    if "," in own and options.decimal == ".":
        return numbers.parse_all(cells, ".")
    if "," in own and options.decimal is None and delimiter == "," and "." in in_file:
        example = next(c for c in cells if numbers.proven_marks([c]) == {","})
        options.doubts.append(
            f"{column.locate(example)}, which was kept as text because other numbers in the file "
            f"have a decimal point. If it is a number, use {option('decimal', ',')}."
        )
        return numbers.parse_all(cells, ".")

    marks = own if len(own) == 1 else set(options.decimal or "") or in_file
    # Between commas, 1.234 is a decimal unless the file shows otherwise.
    if not marks and delimiter == "," and not any("," in cell for cell in cells):
        marks = {"."}
    if len(marks) != 1:
        _refuse_ambiguous(column)
    mark = max(marks, default=".")
    values = numbers.parse_all(cells, mark)
    for place in np.flatnonzero(np.isnan(values)) if len(own) > 1 else ():
        values[place] = numbers.parse(cells[place], "," if mark == "." else ".")
    return values


def _as_numbers(column: _Column, values: NDArray[np.float64], options: Options) -> NDArray[Any]:
    """The column as numbers, unless it also holds text or converting it would merge cells."""
    words = {column.distinct[place] for place in np.flatnonzero(np.isnan(values))}
    absent = {word for word in words if _is_missing_number(word, options)}
    if dashes := sorted(absent & _DASHES):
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


def _is_missing_number(cell: str, options: Options) -> bool:
    if options.na_values is not None:
        return cell == LITERAL_NA and "NA" in options.na_values
    return cell == LITERAL_NA or cell.lower() in _MISSING_NUMBER


def _refuse_ambiguous(column: _Column) -> None:
    for cell in filter(numbers.is_ambiguous, column.distinct):
        point, comma = (numbers.spell(numbers.parse(cell, mark)) for mark in ".,")
        raise BdpremError(
            f"{column.locate(cell)}, which may be {point} or {comma}, and the rest of the file "
            f"does not settle it. For {point} use {option('decimal', '.')}; for {comma} use ','."
        )


def _loses_information(cells: list[Any], values: NDArray[np.float64]) -> bool:
    """Whether these look like identifiers that would merge: 007 and 7, 1.1 and 1.10."""
    huge = np.flatnonzero(np.abs(values) >= numbers.EXACT_INTEGERS)
    if any(isinstance(cells[place], str) and cells[place].isdigit() for place in huge):
        return True
    spellings: dict[float, set[str]] = {}
    for place in np.flatnonzero(pd.Index(values).duplicated(keep=False)):
        spellings.setdefault(values[place], set()).add(numbers.spell(cells[place]))
    return any(
        len(group) > 1 and any(re.fullmatch(r"0\d+|\d+[eE]\d+|\d+[.,][1-9]\d*0", s) for s in group)
        for group in spellings.values()
    )


def _as_booleans(column: _Column) -> Any:
    truth = np.array([cell.lower() == "true" for cell in column.distinct])[column.codes]
    absent = column.codes < 0
    return pd.arrays.BooleanArray(truth, absent) if absent.any() else truth


def _doubt_levels(raw: _Column, column: _Column, options: Options) -> None:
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
    if doubtful := [word for word in words if word.lower() in _DOUBTFUL]:
        options.doubts.append(
            f"{column.locate(doubtful[0])}, which was kept as text but may mean missing. {advice}"
        )
