"""A column of weights."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import BdpremError
from .columns import is_blank, name_cells, name_rows, to_numbers


def to_weights(column: pd.Series, *, signed: bool = False) -> np.ndarray:
    """Finite numbers, from zero up unless `signed`. Any other cell is an error that names it."""
    if (blank := is_blank(column)).any():
        raise BdpremError(
            f"The weights in {column.name!r} are missing in {name_rows(column.index[blank])}. "
            "Fill them in, or give a weight of 0 to a row that stands for nobody."
        )
    weights = to_numbers(column).to_numpy(dtype=float)
    for bad, kind in ((weights < 0) & (not signed), "negative"), (np.isinf(weights), "infinite"):
        if bad.any():
            raise BdpremError(
                f"The weights in {column.name!r} are {kind} in {bad.sum():,} of "
                f"{len(column):,} rows: {name_cells(column[bad])}. Correct them, or give a "
                "weight of 0 to a row that stands for nobody."
            )
    return weights
