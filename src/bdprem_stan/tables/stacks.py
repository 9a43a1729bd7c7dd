"""A stack of imputed copies of one table, as mice, Stata and SPSS write it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, first_few
from .columns import distinct_labels, fold, is_blank, locate, name_cells, name_rows
from .places import has_places, mark_places
from .value_labels import labels_of

_USUAL_NAMES = (".imp", "_mi_m", "_mj", "imputation_", "_imputation_")
_ROW_NAMES = (".id", "_mi_id", "_mi", "row_id")  # of the column that numbers a copy's rows


def split_stack(table: pd.DataFrame, column: object) -> dict[int, pd.DataFrame]:
    """Each copy by its number, with its rows in the order of the first. Copy 0 is left out."""
    if not isinstance(column, str) or not column:
        raise BdpremError(
            'imputation must name the column that numbers the copies, such as ".imp"; got '
            f"{column!r:.40}."
        )
    numbers = _copy_numbers(table, locate(table, column))
    found, sizes = np.unique(numbers, return_counts=True)
    if not 2 <= (count := np.count_nonzero(found)) <= limits.MAX_COPIES:
        raise BdpremError(
            f"imputation takes from 2 to {limits.MAX_COPIES:,} copies, numbered from 1, and "
            f"{column!r} has {count:,}. Give the column that says which copy a row belongs to."
        )
    if (odd := sizes != sizes[0]).any():
        listed = first_few(
            f"copy {k} has {n:,}" for k, n in zip(found[odd], sizes[odd], strict=True)
        )
        raise BdpremError(
            f"Every copy must have all the rows, but copy {found[0]} has {sizes[0]:,} and "
            f'{listed}. Export the whole copies: complete(imp, "long") in mice, or mi convert '
            "flong in Stata."
        )
    places = _in_one_order(table, {int(k): np.flatnonzero(numbers == k) for k in found if k})
    if not has_places(table):
        return {k: table.iloc[rows] for k, rows in places.items()}
    table = table.rename_axis(str(table.index.name or "row"))
    return {k: mark_places(table.iloc[rows]) for k, rows in places.items()}


def _copy_numbers(table: pd.DataFrame, position: int) -> np.ndarray:
    """SPSS labels the 0 of the data as they were, so a label is read as its code."""
    column = table.iloc[:, position]
    if (blank := is_blank(column)).any():
        raise BdpremError(
            f"{column.name!r} is empty in {name_rows(table.index[blank])}. Every row needs the "
            "number of its copy, or 0 for the data as they were."
        )
    coded = {text: code for code, text in labels_of(table, position).items()}
    codes, labels = distinct_labels(column)
    texts = ["0" if fold(text) == "original data" else coded.get(text, text) for text in labels]
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)[codes]
    if (bad := ~((numbers >= 0) & (numbers < 2**53) & (numbers == numbers.round()))).any():
        raise BdpremError(
            f"{column.name!r} must number the copies 1, 2 and so on, but has "
            f"{name_cells(column[bad])}."
        )
    return numbers.astype(np.int64)


def _in_one_order(table: pd.DataFrame, places: dict[int, np.ndarray]) -> dict[int, np.ndarray]:
    """Stata may sort each copy in its own way, and numbers the rows for that reason."""
    for position, header in enumerate(table.columns):
        if fold(header) in _ROW_NAMES:
            codes = distinct_labels(table.iloc[:, position])[0]
            first = codes[next(iter(places.values()))]
            if all(np.array_equal(np.sort(codes[r]), np.unique(first)) for r in places.values()):
                return {k: r[pd.Index(codes[r]).get_indexer(first)] for k, r in places.items()}
    return places


def _named_like_copies(table: pd.DataFrame) -> list[int]:
    return [j for j, header in enumerate(table.columns) if fold(header) in _USUAL_NAMES][:1]


def copy_of_each_row(table: pd.DataFrame) -> np.ndarray:
    """A code for the copy, by a column with an imputer's name for it. Without one, all are 0."""
    found = [distinct_labels(table.iloc[:, j])[0] for j in _named_like_copies(table)]
    return found[0] if found else np.zeros(len(table), dtype=np.int64)


def unnamed_stack(table: pd.DataFrame) -> Iterator[str]:
    """A notice that a table which is fitted as it stands looks like a stack."""
    if (count := np.unique(copy_of_each_row(table)).size) > 1:
        name = table.columns[_named_like_copies(table)[0]]
        yield (
            f"Column {name!r} seems to number {count:,} copies of the data. They are fitted as one "
            "table, which counts each report many times and makes every interval far too narrow. "
            f"Give imputation={name!r}."
        )
