"""Turn a path or a frame into a pandas frame."""

from __future__ import annotations

import os
from typing import Any

import pandas as pd

from bdprem_stan.errors import BdpremError


def read_table(source: Any) -> pd.DataFrame:
    """Read a table. A file's index holds its line numbers; a frame keeps its own."""
    if isinstance(source, pd.DataFrame):
        return source.copy()
    if not isinstance(source, str | os.PathLike):
        raise BdpremError(f"Give a data frame or a file's path, not {type(source).__name__}.")
    try:
        with open(source, "rb") as file:
            table = pd.read_csv(file, float_precision="round_trip", comment=None)
    except (OSError, ValueError) as error:
        raise BdpremError(f"Cannot read {source}: {error}") from error
    return table.set_axis(pd.RangeIndex(2, len(table) + 2, name="line"))
