"""One column at a time: finding it, its missing cells, and making it plain numbers or labels."""

from __future__ import annotations

import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, cast

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, did_you_mean, first_few
from . import worded_numbers
from .worded_numbers import MONTH

_NUMBER = re.compile(r"\s*[-+]?(?:(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf)\s*", re.I)
# A number dressed for display, such as $1,200, 5%, (0.75) or 0.75-, but not a range such as 18-25.
_DRESSED = re.compile(r"[\s($€£¥+\u2212\u2013-]*\d[\d.,'\s]*(?:[)$€£¥%-][\s)]*)?")
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m|z| ?[-+][\d:]{2,5}| utc)?"
_DATE = re.compile(
    rf"(?:\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}|\d\d?[-/ ]?{MONTH}[-/ ]?\d{{2,4}}"
    rf"|{MONTH} \d\d?,? \d{{4}})(?:[T :]{_CLOCK})?|-?\d+:\d\d:\d\d(?:\.\d+)?",
    re.IGNORECASE,
)

POSITION = "position from 0"
"""The name of an index that stands in for the user's own."""


def fold(text: object) -> str:
    """Text without its letter case and stray spaces."""
    return " ".join(str(text).split()).casefold()


def locate(table: pd.DataFrame, name: str) -> int:
    """The position of a column: by its exact name, or else ignoring case and stray spaces."""
    headers = [str(header) for header in table.columns]
    found = [j for j, header in enumerate(headers) if header == name]
    found = found or [j for j, header in enumerate(headers) if fold(header) == fold(name)]
    if len(found) > 1:
        raise BdpremError(
            f"{name!r} could be any of the columns {first_few(repr(headers[j]) for j in found)}. "
            "Give them different names."
        )
    if not found:
        in_index = fold(name) in map(fold, table.index.names)
        hint = (
            " It is in the index: use reset_index()." if in_index else did_you_mean(name, headers)
        )
        raise BdpremError(f"The data have no column {name!r}.{hint}")
    return found[0]


def name_rows(index: pd.Index) -> str:
    """'row 3' or 'lines 2, 5 and 7 more', in the words of the table's own index."""
    how = " (counted from 0)" if index.name == POSITION else ""
    plural = "" if len(index) == 1 else "s"
    return f"{_row_word(index)}{plural} {first_few(index)}{how}"


def name_cells(cells: pd.Series) -> str:
    """The first of these cells, each with its row: '2.5 (line 4), 0.1 (line 9) and 3 more'."""
    shown = [
        f"{repr(value[:40]) if isinstance(value, str) else label(value)} "
        f"({_row_word(cells.index)} {row})"
        for row, value in cells.iloc[:5].items()
    ]
    return ", ".join(shown) + (f" and {len(cells) - 5:,} more" if len(cells) > 5 else "")


def _row_word(index: pd.Index) -> str:
    return "line" if index.name == "line" else "row"


def label(value: Any) -> str:
    """A value as text, the same for 7, 7.0 and "7"."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Integral | np.bool_):
        return str(int(value))
    if isinstance(value, Real | Decimal):
        number = float(value)
        return str(int(value)) if number.is_integer() and abs(number) < 1e20 else repr(number)  # type: ignore[arg-type]
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def is_category(column: pd.Series) -> bool:
    """Whether the column has pandas' categorical type."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def with_own_order(column: pd.Series) -> pd.Series:
    """An ordered Arrow dictionary as a categorical, and any other column as it is."""
    if getattr(getattr(column.dtype, "pyarrow_dtype", None), "ordered", False):
        values = cast(Any, column.array).__arrow_array__().to_pandas().array
        return pd.Series(values, column.index, name=column.name)
    return column


def is_boolean(column: pd.Series) -> bool:
    """Whether a complete column holds True and False."""
    return column.dtype.kind == "b" or pd.api.types.infer_dtype(column) == "boolean"


def _is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf"


def distinct_labels(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's position (-1 if missing) in a list of labels, which may repeat a label."""
    if is_category(column):
        column = column.cat.remove_unused_categories()
        return column.cat.codes.to_numpy(), [label(value) for value in column.cat.categories]
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise BdpremError(
            f"Column {column.name!r} holds lists or other objects. Each cell must be one value."
        ) from None
    return codes, [label(value) for value in values.tolist()]


def is_blank(column: pd.Series) -> np.ndarray:
    """The rows with no value."""
    if _is_numeric(column):
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    codes, labels = distinct_labels(column)
    return np.array([not text.strip() for text in labels] + [True])[codes]


def is_coded(column: pd.Series, missing_codes: Iterable[str]) -> np.ndarray:
    """The rows that hold one of these codes, compared as numbers where they are numbers."""

    def key(text: str) -> float | str:
        return float(text) if _NUMBER.fullmatch(text) else fold(text)

    wanted = {key(code) for code in missing_codes}
    if not wanted:
        return np.zeros(len(column), dtype=bool)
    codes, labels = distinct_labels(column)
    return np.array([key(text) in wanted for text in labels] + [False])[codes]


def to_category(column: pd.Series) -> pd.Series:
    """A complete column as labels: in a categorical's own order, and otherwise sorted."""
    codes, labels = distinct_labels(column)
    levels = list(dict.fromkeys(labels))
    if not is_category(column):
        levels.sort()
        if all(map(_NUMBER.fullmatch, levels)):
            levels.sort(key=float)
    position = {level: k for k, level in enumerate(levels)}
    return from_codes(
        np.array([position[text] for text in labels], dtype=int)[codes], levels, column
    )


def from_codes(codes: Any, levels: Iterable[str], like: pd.Series) -> pd.Series:
    """A categorical column with the name and index of another."""
    return pd.Series(
        pd.Categorical.from_codes(codes, pd.Index(list(levels))), like.index, name=like.name
    )


def to_numbers(column: pd.Series) -> pd.Series:
    """A complete column as int64 or float64. Text that is not a number is an error."""
    if column.dtype.kind in "bi" or (column.dtype.kind == "u" and not (column >= 2**63).any()):
        return column.astype("int64")
    if _is_numeric(column):
        return column.astype("float64")
    _refuse_times(column)
    codes, labels = distinct_labels(column)
    text = ~_look_numeric(labels)[codes]
    if text.any():
        raise BdpremError(
            f"Column {column.name!r} must hold numbers, but has text: {name_cells(column[text])}. "
            + _advice_on_text(column, labels)
        )
    return pd.Series(
        np.array([float(each) for each in labels])[codes], column.index, name=column.name
    )


def to_plain(column: pd.Series, *, labels_wanted: bool) -> pd.Series:
    """A complete column as numbers or as a category, whichever it holds.

    Where the formula asks for labels, text is never read as numbers.
    """
    if _is_numeric(column):
        return _finite(to_numbers(column))
    if is_category(column) or labels_wanted:
        return to_category(column)
    _refuse_times(column)
    codes, labels = distinct_labels(column)
    numeric = _look_numeric(labels)
    if numeric.all():
        return _finite(to_numbers(column))
    if 2 * sum(bool(_DATE.fullmatch(text.strip())) for text in labels) > len(labels):
        raise _holds_times(column)
    meant = numeric | np.array([bool(_DRESSED.fullmatch(text)) for text in labels])
    if meant[codes].mean() >= 0.5 or meant.mean() > 0.5:
        raise BdpremError(
            f"Column {column.name!r} looks numeric, but has text: "
            f"{name_cells(column[~numeric[codes]])}. {_advice_on_text(column, labels)} "
            f"If the column is a category, write C({column.name})."
        )
    return to_category(column)


def _advice_on_text(cells: pd.Series, labels: list[str]) -> str:
    words = worded_numbers.read([text for text in labels if not _NUMBER.fullmatch(text)][:200])
    bands = {text: band for text, band in words.items() if not isinstance(band, str)}
    column = cells.name if str(cells.name).isidentifier() else f"`{cells.name}`"
    pointer = f"If it is the report, write interval({column}) on the left of ~"
    if bounds := [repr(text) for text, (low, high) in bands.items() if low < high]:
        return (
            f"A bound or a range ({first_few(bounds)}) is an answer, not a missing value, and to "
            f"drop it would bias the results. {pointer}. Any other column needs exact numbers."
        )
    if bands:
        return (
            f"Write an answer in words ({first_few(map(repr, bands))}) as its number. {pointer} to "
            "have it read so. Correct any other cells, or declare them with missing_codes."
        )
    if is_category(cells) and not _look_numeric(labels).any():
        return (
            "It is a category. In a Stata, SPSS or SAS file, value labels replace the codes: keep "
            "the codes with read_table(..., labels=False) or --no-labels. For an indicator, write "
            f"I({column} == {labels[-1]!r})."
        )
    return "Correct those cells, or declare them with missing_codes."


def to_counts(column: pd.Series) -> np.ndarray:
    """A complete column as whole numbers from zero up. Any other cell is an error."""
    values = to_numbers(column).to_numpy(dtype=float)
    whole = np.round(np.where(np.isfinite(values), values, 0))
    faults = [
        (~np.isfinite(values), "infinite or undefined", "Correct them."),
        (
            whole < 0,
            "negative",
            "If they stand for missing answers, declare them with missing_codes.",
        ),
        (
            np.abs(values - whole) > 1e-9,
            "fractional",
            "The model is for whole numbers: correct them, or put round() about the response.",
        ),
        (whole > limits.MAX_COUNT, "huge", f"The limit is {limits.MAX_COUNT:,}."),
    ]
    for bad, kind, advice in faults:
        if total := int(bad.sum()):
            counts = "counts" if total > 1 else "count"
            raise BdpremError(
                f"{column.name!r} has {total:,} {kind} {counts}: "
                f"{name_cells(column[bad])}. {advice}"
            )
    return whole.astype(np.int64)


def _finite(column: pd.Series) -> pd.Series:
    if (infinite := np.isinf(column.to_numpy())).any():
        raise BdpremError(
            f"Column {column.name!r} is infinite in {name_rows(column.index[infinite])}. "
            "Correct those cells, or leave them empty."
        )
    return column


def _look_numeric(labels: list[str]) -> np.ndarray:
    return np.array([bool(_NUMBER.fullmatch(text)) for text in labels], dtype=bool)


def is_worded_category(column: pd.Series) -> bool:
    """Whether this is a categorical, as value labels give, with no number among its levels."""
    return is_category(column) and not _look_numeric(distinct_labels(column)[1]).any()


def _holds_times(column: pd.Series) -> BdpremError:
    return BdpremError(
        f"Column {column.name!r} holds dates or times. Turn it into a number, such as days "
        f"since baseline, or write C({column.name}) for a category."
    )


def _refuse_times(column: pd.Series) -> None:
    times = ("date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period")
    if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in times:
        raise _holds_times(column)
    if column.dtype.kind == "c":
        raise BdpremError(f"Column {column.name!r} holds complex numbers. It needs real ones.")
