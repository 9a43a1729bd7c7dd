"""Cells as people type them: their invisible differences, and the spellings of a missing value."""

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

from . import numbers
from .options import Options

MISSING = frozenset(
    {"", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "#NULL!", "\\N"}
)
# Among words these may be real levels (a null genotype). Among numbers they cannot be.
DASHES = frozenset({"-", "--", "\u2013", "\u2014"})
DOUBTFUL = DASHES | {"na", "n.a.", "n/a", "nan", "-nan", "null", "missing", "?"}
_MISSING_NUMBER = DOUBTFUL | {f".{letter}" for letter in string.ascii_lowercase}
NON_ANSWER = re.compile(
    r"refus|decline[d ]|prefer not|missing|unknown|n.t know|not (know|applic|asked|answer)"
    r"|no (answer|response)|skip|unsure|not (sure|stated|reported|recorded|given|avail|spec)"
    r"|inapplicable|not in (the )?universe|out of universe|n.t apply|not (ascert|interview|collect)"
    r"|n.t (remember|recall)|rather not|^(d[/.]?k|n[/.]?[ak]|dk/\w+|[di][nd]k|unkn?|nask|asku|navu?"
    r"|niu|iap|inap|pnt[as]|\?+)\.?$",
    re.IGNORECASE,
)
TOTAL = re.compile(r"(grand |sub[- ]?)?totals?:?\s*(\(.*\)|,?\s*n\s*=.*)?:?", re.IGNORECASE)
# Stands for the word NA where the file itself tells it from a missing value.
LITERAL_NA = "\ue000NA"
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?", re.ASCII)
# Invisible characters go; a no-break space and full-width letters become the ordinary ones.
_ORDINARY = {
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad")),
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},
    0xA0: " ",
}


def tidy(text: str) -> str:
    """Text without the differences that cannot be seen, or Excel's ="007" wrapping."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_ORDINARY)
    text = text.strip()
    return text[2:-1] if text[:2] == '="' and text[-1] == '"' else text


def as_dates(distinct: list[Any], codes: NDArray[np.intp]) -> NDArray[Any] | None:
    """Dates, if every cell is one in ISO form. As text they would be fitted as a category."""
    if not all(_DATE.fullmatch(str(cell)) for cell in distinct):
        return None
    try:
        return np.array([*distinct, "NaT"], dtype="datetime64[us]")[codes]
    except ValueError:
        return None


def is_missing_number(cell: str, options: Options) -> bool:
    if options.na_values is not None:
        return cell == LITERAL_NA and "NA" in options.na_values
    return cell == LITERAL_NA or cell.lower() in _MISSING_NUMBER


@dataclass
class Column:
    """A column as its distinct cells, so that each spelling is examined once."""

    name: str
    distinct: list[Any]
    codes: NDArray[np.intp]  # Each row's place in `distinct`; -1 if it is missing.
    index: pd.Index

    @classmethod
    def of(cls, name: str, cells: NDArray[Any], index: pd.Index) -> Column:
        codes, distinct = pd.factorize(cells)
        tidied = [tidy(cell) if isinstance(cell, str) else cell for cell in distinct]
        return cls(name, tidied, codes, index)

    def without(self, missing: frozenset[str] | set[str]) -> Column:
        if missing.isdisjoint(self.distinct):
            return self
        kept = np.array([cell not in missing for cell in self.distinct])
        places = np.append(np.where(kept, kept.cumsum() - 1, -1), -1)
        distinct = [cell for cell in self.distinct if cell not in missing]
        return Column(self.name, distinct, places[self.codes], self.index)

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
            not number and not is_missing_number(cell, options)
            for cell, number in zip(sample, numeric, strict=True)
        ]
        if not any(words):
            return not self.distinct or any(map(numbers.is_number, self.distinct))
        return bool(counts[numeric].sum() >= counts[words].sum() or numeric.sum() > sum(words))

    def locate(self, cell: str) -> str:
        row = self.index[self.codes == self.distinct.index(cell)][0]
        return f"Column {self.name!r} has {cell!r} in {self.index.name} {row}"
