"""The one rule for missing values: a row needs every column that the model uses."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, first_few
from .columns import is_blank, is_coded, is_worded_category, label, locate, name_rows
from .label_meanings import with_labels
from .numbers import is_number
from .value_labels import labels_of


def codes_by_column(
    missing_codes: Any, table: pd.DataFrame, names: list[str], identifiers: Collection[str]
) -> dict[str, list[str]]:
    """The user's missing codes as labels, for each of the columns in use."""
    if missing_codes is None:
        return {}
    if not isinstance(missing_codes, Mapping):
        listed = _labels(missing_codes)
        return {name: with_labels(table, name, listed) for name in names if name not in identifiers}
    by_position: dict[int, list[str]] = {}
    for name, codes in missing_codes.items():
        by_position.setdefault(locate(table, str(name)), []).extend(_labels(codes))
    named = {name: by_position[j] for name in names if (j := locate(table, name)) in by_position}
    for name, listed in named.items():
        column = table.iloc[:, locate(table, name)]
        if labels_of(table, locate(table, name)):
            named[name] = with_labels(table, name, listed)
        elif listed and all(map(is_number, listed)) and is_worded_category(column):
            raise BdpremError(
                f"missing_codes gives {first_few(listed)} for {name!r}, but that column holds "
                f"labels, not their codes: {first_few(map(repr, column.cat.categories), 12)}. "
                "Give the label, or the code in read_table(..., na_values=) or --na-value."
            )
    return named


def _labels(codes: Any) -> list[str]:
    listed = list(codes) if isinstance(codes, Iterable) and not isinstance(codes, str) else [codes]
    if not all(isinstance(code, str | Real) for code in listed):
        raise BdpremError(
            "missing_codes takes a list such as [98, 99], or a list for each column, such as "
            f"{{'partners': [98, 99]}}, not {codes!r}."
        )
    return [label(code) for code in listed]


def is_absent(column: pd.Series, codes: list[str]) -> np.ndarray:
    """The rows that are empty or hold a missing code."""
    return is_blank(column) | is_coded(column, codes)


def complete_rows(
    table: pd.DataFrame,
    names: list[str],
    codes: dict[str, list[str]],
    *,
    refusal: str | None,
    excused: Mapping[str, np.ndarray] | None = None,
) -> tuple[pd.DataFrame, np.ndarray, dict[str, int]]:
    """The named columns of the complete rows, which rows those are, and why the rest are not.

    A row is counted once, under its first reason. Given a `refusal`, a missing value is an error
    that ends with it. `excused` has, for some columns, the rows that may go without them.
    """
    if len(table) > limits.MAX_ROWS:
        raise BdpremError(
            f"The data have {len(table):,} rows, and the limit is {limits.MAX_ROWS:,}."
        )
    frame = table.iloc[:, [locate(table, name) for name in names]].set_axis(names, axis=1)
    keep, dropped = np.ones(len(frame), dtype=bool), {}
    for name in names:
        needed = ~excused[name] if excused and name in excused else True
        for reason, rows in (
            (f"missing {name}", needed & is_blank(frame[name])),
            (f"missing code in {name}", needed & is_coded(frame[name], codes.get(name, []))),
        ):
            if lost := int((rows & keep).sum()):
                if refusal:
                    raise BdpremError(
                        f"Column {name!r} is missing in {name_rows(frame.index[rows])}. {refusal}"
                    )
                dropped[reason] = lost
                keep &= ~rows
    return frame.loc[keep], keep, dropped


def explain(dropped: dict[str, int]) -> str:
    """The reasons for dropping rows, each with its number of rows."""
    return ", ".join(f"{reason} ({rows:,})" for reason, rows in dropped.items())
