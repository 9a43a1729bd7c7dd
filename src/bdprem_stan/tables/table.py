"""Turn a path or a frame into a pandas frame."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from .. import limits
from ..errors import BdpremError, warn
from .delimited import read_delimited
from .files import load
from .frames import as_read, from_polars, is_polars, read_parquet
from .labelled import read_labelled
from .options import Options
from .places import mark_places
from .workbook import read_workbook


def read_table(
    source: Any,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    na_values: Iterable[str | float] | str | None = None,
    labels: bool = True,
) -> pd.DataFrame:
    """Read a table as every function of this package reads one.

    Call it yourself to see what was read, or to settle something that a file leaves open.

    Args:
        source: A pandas or polars frame, or the path of a CSV, TSV, Excel, Stata, SPSS, SAS or
            Parquet file, which may be gzipped. Of the options, only `na_values` applies to a frame.
        sheet: The name of a workbook's sheet, or its number from 1. Needed when several hold data.
        encoding: The encoding of a file that is not Unicode, such as "cp1252".
        decimal: "." or ",". Needed when nothing in a column says what `1,234` means.
        header: The line or row of the column names, from 1, if it is not found by itself.
        na_values: The spellings of a missing value, in place of the usual ones. Empty cells always
            are. Numbers are compared by value, so `-9` matches `-9.0`.
        labels: Whether the value labels of a Stata, SPSS or SAS file replace their codes.

    Returns:
        A pandas frame. For a file, the index holds each row's place in it and is named "line" or
        "row". A pandas frame comes back as a copy, with its own index. Value labels are kept in
        `.attrs["value_labels"]`, by column and code.

    Examples:
        >>> epil.to_csv("epilepsy.csv", sep=";", decimal=",", index=False)
        >>> table = bd.read_table("epilepsy.csv")
        >>> table.shape, table.index.name
        ((236, 10), 'line')
    """
    options = Options.of(
        sheet=sheet,
        encoding=encoding,
        decimal=decimal,
        header=header,
        na_values=na_values,
        labels=labels,
    )
    return _read(source, options)


def read_for_model(source: Any, **choices: Any) -> pd.DataFrame:
    """`read_table`, but a file with more rows than a model takes is refused before it is read."""
    return _read(source, Options.of(most_rows=limits.MAX_ROWS, **choices))


def _read(source: Any, options: Options) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return as_read(source.copy(), options)
    if is_polars(source):
        return as_read(from_polars(source), options)
    if not isinstance(source, str | os.PathLike):
        raise BdpremError(
            f"A table must be a pandas or polars frame or the path of a file, not "
            f"{type(source).__name__}. pandas.DataFrame(...) makes a frame from columns."
        )
    path = os.fsdecode(source)
    try:
        table = _read_file(Path(path), options)
    except BdpremError as error:
        raise BdpremError(f"Cannot read {path[:300]}. {error}") from error.__cause__
    for doubt in options.doubts:
        warn(f"{Path(path).name}: {doubt}")
    return mark_places(table)


def _read_file(path: Path, options: Options) -> pd.DataFrame:
    kind, content = load(path)
    if kind == "r":
        raise BdpremError('It is in R\'s own format. In R, save it with write.csv(x, "data.csv").')
    if kind == "packed":
        raise BdpremError("It is compressed in a way other than a single gzip. Unpack it first.")
    if kind == "excel":
        return read_workbook(content, options)
    if options.sheet is not None:
        raise BdpremError(f"sheet={options.sheet!r} was given, but it is not a workbook.")
    if kind == "text":
        return read_delimited(content, options)
    if kind == "parquet":
        return as_read(read_parquet(content, options), options)
    return read_labelled(content, kind, path, options)
