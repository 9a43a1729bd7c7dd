"""Read one sheet of an Excel workbook."""

from __future__ import annotations

import io
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError, did_you_mean, first_few
from . import files, layout, xlsx
from .inference import type_columns
from .layout import Row
from .options import Options, option
from .times import clock


def read_workbook(content: bytes, options: Options) -> pd.DataFrame:
    with files.blaming_the_file("Excel"):
        if zipped := content.startswith(b"PK"):
            xlsx.inspect(content, options)
        calamine = files.library("python_calamine", "python-calamine", "Excel")
        try:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except calamine.CalamineError:
            if not zipped:
                raise
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(xlsx.repacked(content)))
        sheet = _choose_sheet(book, calamine, options.sheet)
        rows = [
            [cell if type(cell) in (str, float) else _plain(cell) for cell in row]
            for row in sheet.to_python(skip_empty_area=False)
        ]
        merged = sheet.merged_cell_ranges or []
    places = range(1, len(rows) + 1)
    at = layout.find_header(rows, places, "row", options)
    _fill_merged(rows, merged, at)
    data, kept = layout.body(rows, places, at, "row", options)
    cells = list(np.array(data, dtype=object).T)
    return type_columns(rows[at], cells, pd.Index(kept, name="row"), options, delimiter="")


def _choose_sheet(book: Any, calamine: Any, wanted: str | int | None) -> Any:
    sheets = [s for s in book.sheets_metadata if s.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    if wanted is not None:
        by_name = {str(number): name for number, name in enumerate(names, 1)}
        by_name |= {name.strip().casefold(): name for name in names}
        if (name := by_name.get(str(wanted).strip().casefold())) is None:
            raise BdpremError(
                f"It has no sheet {wanted!r} (numbers count from 1).{did_you_mean(wanted, names)}"
            )
        return book.get_sheet_by_name(name)

    shown = [s.name for s in sheets if s.visible == calamine.SheetVisibleEnum.Visible]
    shapes = {}
    for name in shown:  # One at a time, so that only one is ever in memory.
        sheet = book.get_sheet_by_name(name)
        shapes[name] = (sheet.height, sheet.width)
    # A cover sheet of one line or one column does not compete with a table.
    tables = [name for name in shown if min(shapes[name]) > 1]
    tables = tables or [name for name in shown if min(shapes[name]) > 0]
    if not tables:
        raise BdpremError("It is empty.")
    if len(tables) > 1:
        listed = first_few((f"{name!r} ({shapes[name][0]:,} rows)" for name in tables), 12)
        raise BdpremError(
            f"Several sheets hold data: {listed}. Choose one, as in {option('sheet', tables[0])}."
        )
    return sheet if sheet.name == tables[0] else book.get_sheet_by_name(tables[0])


def _plain(cell: Any) -> str | float:
    """Booleans, dates and times become the text that a CSV file would hold."""
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, timedelta):
        return clock(cell.total_seconds())
    return float(cell) if isinstance(cell, int) and abs(cell) < 2**53 else str(cell)


def _fill_merged(rows: list[Row], merged: list[Any], header: int) -> None:
    """A value merged down over several rows of data belongs to each of them."""
    for (top, left), (bottom, _) in merged:
        if header < top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
