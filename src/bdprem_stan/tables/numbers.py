"""Numbers as people and programs write them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

EXACT_INTEGERS = 2**53


def _grammar(decimal: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?(?:{digits}(?:e[+-]?\d+)?|inf|infinity)", re.ASCII | re.IGNORECASE)


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\u00a0\u202f\u2009", "--'   ")
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in ".,"}


def parse(cell: str | float, decimal: str) -> float:
    """The number that a cell holds under this decimal mark, or NaN if it holds none."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    if _GRAMMARS[decimal].fullmatch(text):
        return float(text.translate(_TO_PYTHON[decimal]))
    return math.nan


def parse_all(cells: Sequence[str | float], decimal: str) -> NDArray[np.float64]:
    """`parse` for a column, several times faster when it holds nothing but plain numbers."""
    try:
        if _PLAIN[decimal].fullmatch("".join(cells)):  # type: ignore[arg-type]
            plain = cells if decimal == "." else [str(cell).replace(",", ".") for cell in cells]
            return np.fromiter(map(float, plain), float, len(cells))
    except (TypeError, ValueError):
        pass
    return np.array([parse(cell, decimal) for cell in cells], dtype=float)


def is_number(cell: str | float) -> bool:
    return not (math.isnan(parse(cell, ".")) and math.isnan(parse(cell, ",")))


def reads_as(cell: str | float, value: float) -> bool:
    """Whether Python itself would read the cell as this value."""
    try:
        return str(cell).isascii() and float(cell) == value
    except ValueError:
        return False


def is_ambiguous(cell: str | float) -> bool:
    """Whether the decimal mark decides between two values, as it does for 1,234."""
    return abs(parse(cell, ".") - parse(cell, ",")) > 0


def proven_marks(cells: Sequence[str | float]) -> set[str]:
    """The decimal marks shown by numbers that can be read in only one way."""
    marks: set[str] = set()
    for sign in ".,":
        showing = (_only_mark(cell) for cell in cells if isinstance(cell, str) and sign in cell)
        marks.update(islice(filter(None, showing), 1))
    return marks


def _only_mark(cell: str) -> str | None:
    point, comma = (not math.isnan(parse(cell, mark)) for mark in ".,")
    return None if point == comma else "." if point else ","


def compact(values: NDArray[np.float64]) -> NDArray[np.float64] | NDArray[np.int64]:
    """Integers if every value is a whole number, so that all formats give one type."""
    whole = (np.abs(values) < EXACT_INTEGERS).all() and (values == np.floor(values)).all()
    return values.astype(np.int64) if whole else values


def spell(cell: str | float) -> str:
    """A cell as text, with 7.0 as 7."""
    return cell if isinstance(cell, str) else repr(float(cell)).removesuffix(".0")
