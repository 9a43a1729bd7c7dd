"""Convert polars frames and Parquet files, whose columns already have types."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError
from . import files, numbers
from .options import Options
from .single import widen_columns


def is_polars(source: object) -> bool:
    kind = type(source)
    return kind.__module__.startswith("polars.") and kind.__name__ in ("DataFrame", "LazyFrame")


def from_polars(frame: Any) -> pd.DataFrame:
    """A pandas copy, made without pyarrow."""
    columns = frame.lazy().collect().get_columns()
    return pd.DataFrame({column.name: _from_polars_column(column) for column in columns})


def _from_polars_column(column: Any) -> Any:
    import polars as pl

    kind = column.dtype
    if kind == pl.Enum:
        return pd.Categorical(column.to_list(), categories=kind.categories.to_list())
    if kind == pl.Boolean and column.has_nulls():
        return pd.array(column.to_list(), dtype="boolean")
    if kind.is_integer() and column.has_nulls():  # Floats would round a long identifier.
        return pd.array(column.to_list())
    if kind.is_decimal() or kind == pl.Null:
        return column.cast(pl.Float64).to_numpy()
    if kind.is_float() or kind in (pl.Boolean, pl.Int64, pl.Int32, pl.Date, pl.Datetime):
        return column.to_numpy()
    # A polars Categorical has no order of its own, so it is read as text.
    return pd.Series(column.to_list())


def as_read(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Widen single precision and make `na_values` missing, in place, in a table with types."""
    widen_columns(table)
    if not options.na_values:
        return table
    for position, (_, column) in enumerate(list(table.items())):
        if column.dtype.kind in "iuf":
            coded = np.isin(column.to_numpy(dtype=float, na_value=np.nan), options.na_numbers)
        else:
            coded = np.array([is_na_value(str(cell), options) for cell in column], dtype=bool)
        if coded.any():
            if column.dtype.kind in "iu":  # Floats would round a long identifier.
                column = column.convert_dtypes()
            table.isetitem(position, column.mask(coded).array)
    return table


def is_na_value(text: str, options: Options) -> bool:
    """Whether text is among the `na_values`, by its spelling or as a number."""
    if not options.na_values:
        return False
    word = text.strip()
    return word in options.na_values or numbers.parse(word, ".") in options.na_numbers


def _measure_parquet(file: Any, options: Options) -> None:
    """Its own account of its size counts a repeated text once, so text is also unpacked in bits."""
    import pyarrow as pa

    about = file.metadata
    files.require_shape(about.num_rows, about.num_columns)
    files.require_rows(about.num_rows, options)
    groups = map(about.row_group, range(about.num_row_groups))
    stored = [g.column(n).total_uncompressed_size for g in groups for n in range(g.num_columns)]
    files.require_size(sum(stored))
    rows = min(max(limits.MAX_UNPACKED_BYTES // max([1, *stored]), 64), 8192)
    size = 0
    for field in file.schema_arrow:
        if not (pa.types.is_primitive(field.type) or pa.types.is_dictionary(field.type)):
            for batch in file.iter_batches(rows, columns=[field.name], use_threads=False):
                size += batch.nbytes
                files.require_size(size)


def read_parquet(content: bytes, options: Options) -> pd.DataFrame:
    parquet = files.library("pyarrow.parquet", "pyarrow", "Parquet")
    import pyarrow as pa

    with files.blaming_the_file("Parquet"):
        file = parquet.ParquetFile(io.BytesIO(content))
        _measure_parquet(file, options)
        stored = file.read()
        table = stored.to_pandas(integer_object_nulls=True)
        table = table.reset_index([n for n in table.index.names if n and n not in table.columns])
        from_pandas = stored.schema.pandas_metadata is not None
        for field in stored.schema:
            if field.name not in table.columns:
                continue
            column = table[field.name]
            if pa.types.is_decimal(field.type):
                table[field.name] = column.astype(float)
            elif column.dtype == object and (
                pa.types.is_integer(field.type) or field.type == pa.bool_()
            ):
                table[field.name] = pd.array(column.tolist())
            elif b"_PL_CATEGORICAL" in b" ".join(field.metadata or ()) and not from_pandas:
                # Its dictionary is in order of appearance, which says nothing of the reference.
                table[field.name] = column.astype(object)
    if table.empty:
        raise BdpremError("It is empty.")
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))
