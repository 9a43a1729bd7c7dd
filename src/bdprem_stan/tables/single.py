"""Single precision, in which a typed 0.1 is stored as 0.100000001."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

EXACT = 2**24  # Whole numbers up to here are all told apart.


def survives_single(values: NDArray[np.float64]) -> bool:
    """Whether single precision holds every one of these exactly."""
    with np.errstate(over="ignore"):
        return np.array_equal(values.astype(np.float32), values, equal_nan=True)


def as_typed(stored: NDArray[Any], most_digits: int = 7) -> NDArray[np.float64]:
    """Each fraction as the shortest decimal that is stored as it, or NaN if there is none."""
    values = stored.astype(float)
    typed = np.where(values == np.floor(values), values, np.nan)
    with np.errstate(all="ignore"):
        magnitude = np.floor(np.log10(np.abs(values)))
        for digits in range(np.finfo(stored.dtype).precision, most_digits + 1):
            scale = 10.0 ** (digits - 1 - magnitude)
            short = np.round(values * scale) / scale
            typed = np.where(np.isnan(typed) & (short.astype(stored.dtype) == stored), short, typed)
    return typed


def widened(values: NDArray[Any]) -> NDArray[Any]:
    """Floats as they were typed. They come back untouched if that changes none of them.

    Doubles count as single if every one is a short decimal as single precision would store it.
    """
    if values.dtype.itemsize < 8:
        typed = as_typed(values)
        typed = np.where(np.isnan(typed), values, typed)
    elif survives_single(values[:100]) and survives_single(values):
        typed = as_typed(values.astype(np.float32), 6)
        if (np.isnan(typed) != np.isnan(values)).any():
            return values
    else:
        return values
    return values if np.array_equal(typed, values, equal_nan=True) else typed


def widen_columns(table: pd.DataFrame) -> None:
    """Apply `widened`, in place, to each column of floats."""
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "f":
            size = getattr(dtype, "itemsize", 8)
            stored = table.iloc[:, position].to_numpy(dtype=f"f{size}", na_value=np.nan)
            if (typed := widened(stored)) is not stored:
                table.isetitem(position, typed)
