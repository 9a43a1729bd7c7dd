"""Write a table for R or Stata."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype
from pandas.errors import InvalidColumnName

from ...errors import BdpremError, first_few, warn
from ...runtime import as_path, atomic_path
from ...tables.columns import label
from ...tables.value_labels import labels_of
from ..spreadsheets import is_formula

_STATA_WHOLE = 2**31 - 29  # the largest whole number that Stata can label
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def writer(path: str | os.PathLike[str]) -> Callable[[pd.DataFrame], None]:
    """What writes a table to this path, in the format that its ending names."""
    target = as_path(path)
    if (kind := target.suffix.lower()) not in (".csv", ".dta"):
        raise BdpremError(f"path must end in .csv, or in .dta for Stata; got {target.name!r}.")

    def write(table: pd.DataFrame) -> None:
        with atomic_path(target) as scratch:
            if kind == ".csv":
                _write_csv(table, scratch)
            else:
                _write_stata(table, scratch)

    return write


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    """The text stays as it is, since R and Stata would keep an apostrophe that guarded it."""
    risky, has_return = [], False
    for name, column in table.items():
        texts = [str(name)]
        if column.dtype.kind not in "biufmM":
            texts.extend(column.dropna().astype(str).unique())
        has_return = has_return or any("\r" in text for text in texts)
        if any(map(is_formula, texts)):
            risky.append(repr(name))
    if risky:
        warn(
            f"Text in {first_few(risky)} starts with =, +, - or @, so a spreadsheet may run it as "
            "a formula. It is written unchanged, for R and Stata. Do not open the file in a "
            "spreadsheet, or else leave those columns out."
        )
    ending = "\r\n" if has_return else "\n"  # a cell is quoted only for the ending's characters
    table.to_csv(path, index=False, encoding="utf-8", errors="replace", lineterminator=ending)


def _write_stata(table: pd.DataFrame, path: Path) -> None:
    if table.columns.has_duplicates:
        twice = first_few(map(repr, table.columns[table.columns.duplicated()].unique()))
        raise BdpremError(f"A Stata file cannot have two columns of one name. Rename {twice}.")
    plain: dict[Any, pd.Series] = {}
    labels: dict[Any, dict[Any, str]] = {}
    for position, (name, column) in enumerate(table.items()):
        plain[name], own = _for_stata(column, labels_of(table, position))
        labels |= {name: own} if own else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            pd.DataFrame(plain).to_stata(path, write_index=False, version=118, value_labels=labels)
        except (ValueError, NotImplementedError) as error:
            raise BdpremError(f"Stata cannot hold these data: {error} Write a .csv.") from error
    for each in caught:
        said = str(each.message)
        if each.category is InvalidColumnName:
            changes = (" is ".join(pair) for pair in re.findall(r" +(.+?)   ->   (.+)", said))
            said = f"Stata does not allow some names, so in the file {first_few(changes, 20)}."
        warn(said)


def _for_stata(column: pd.Series, labels: dict[str, str]) -> tuple[pd.Series, dict[Any, str]]:
    """A column in one of Stata's types, and its value labels, under the codes that they had."""
    whole = (code for code in labels if re.fullmatch(r"-?\d+", code))
    coded = {int(code): labels[code] for code in whole if abs(int(code)) <= _STATA_WHOLE}
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        if infer_dtype(levels) not in _NUMBERS:
            codes = {text: code for code, text in coded.items()}
            if len(codes) < len(coded) or not set(levels) <= set(codes):
                codes = {level: code for code, level in enumerate(levels, 1)}
            named = {code: label(level) for level, code in codes.items()}
            return column.astype(object).map(codes).astype("Int32"), named
        column = column.astype(object)
    if column.dtype.kind == "M":
        return column.dt.tz_localize(None), {}
    kind = infer_dtype(column.dropna())
    if kind == "date":
        return pd.to_datetime(column), {}
    # A double would round a long identifier, so that is written as text.
    if kind in _NUMBERS and not (kind == "integer" and (column.dropna().abs() > 2**53).any()):
        return column.astype("Float64").astype(float), coded
    return column.astype(object).map(label).where(column.notna(), ""), {}
