"""CSV tables that are safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re
from typing import Any

import pandas as pd

from ..runtime import atomic_path

# Some spreadsheets skip leading blanks, and some take the full-width forms of these signs.
_FORMULA = re.compile(r"[\t\r\n]|\s*[-=+@\uff1d\uff0b\uff0d\uff20]")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a frame whole or not at all, with its index unless that is an unnamed range.

    Text that a spreadsheet would run as a formula gets an apostrophe before it. Several levels of
    column names are joined into one line.
    """
    flat = frame.set_axis([_header(name) for name in frame.columns], axis=1)
    if not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None):
        flat = flat.reset_index(allow_duplicates=True)
    for j, dtype in enumerate(flat.dtypes):
        if dtype.kind not in "biufmM":
            flat.isetitem(j, flat.iloc[:, j].astype(object).map(_inert, na_action="ignore").array)
    # With this line ending a cell that holds either of its characters is quoted.
    text = flat.rename(columns=_inert).to_csv(index=False, lineterminator="\r\n")
    with atomic_path(path) as scratch:
        # Excel reads UTF-8 only after a byte-order mark.
        scratch.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _header(name: Any) -> Any:
    return " ".join(str(part) for part in name if part != "") if isinstance(name, tuple) else name


def _inert(cell: Any) -> str:
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
