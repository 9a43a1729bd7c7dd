"""The most that each row's count can be, as `out_of` gives it."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError
from ..tables import columns


def checked(out_of: Any) -> int | str | None:
    """The argument, as a number or the name of a column."""
    if out_of is None or (isinstance(out_of, str) and out_of):
        return out_of
    if isinstance(out_of, Real) and not isinstance(out_of, bool) and _is_usable(float(out_of)):
        return int(float(out_of))
    raise BdpremError(
        "out_of must be a positive whole number, such as 30, or the name of a column; got "
        f"{out_of!r:.60}."
    )


def of_rows(out_of: int | str, frame: pd.DataFrame) -> np.ndarray:
    """Each row's ceiling, from a frame of clean columns."""
    if not isinstance(out_of, str):
        return np.full(len(frame), out_of)
    column = columns.to_numbers(frame[out_of])
    if (bad := ~_is_usable(column.to_numpy(dtype=float))).any():
        raise BdpremError(
            f"The ceiling {out_of!r} must be a positive whole number, but has "
            f"{columns.name_cells(column[bad])}. Correct those cells, or leave those rows out."
        )
    return column.to_numpy(dtype=np.int64)


def require_present(out_of: str, absent: np.ndarray, index: pd.Index) -> None:
    """A row is never dropped for want of its ceiling, which the study itself sets."""
    if absent.any():
        raise BdpremError(
            f"The ceiling {out_of!r} is missing in {columns.name_rows(index[absent])}. Fill it in, "
            "or leave those rows out."
        )


def require_within(name: str, counts: np.ndarray, ceiling: np.ndarray, index: pd.Index) -> None:
    """Refuse reports, the lower ends of bands, or records that are above their ceilings."""
    if (above := counts > ceiling).any():
        first = int(np.argmax(above))
        raise BdpremError(
            f"{name!r} is above its ceiling in {columns.name_rows(index[above])}, the first with "
            f"{counts[first]:,} out of {ceiling[first]:,}. Correct those cells or out_of, or "
            "declare a code such as 99 with missing_codes."
        )


def _is_usable(ceiling: Any) -> Any:
    return (ceiling >= 1) & (ceiling <= limits.MAX_COUNT) & (np.floor(ceiling) == ceiling)
