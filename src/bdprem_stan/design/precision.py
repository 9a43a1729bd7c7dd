"""What single precision means for a design: merged identifiers, and rows to match to its own."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..tables.single import EXACT, as_typed, survives_single


def like_fitted(column: pd.Series, fitted: pd.Series) -> pd.Series:
    """New numbers as the design holds them: one from version 0.1.0 has 0.100000001 for 0.1."""
    if column.dtype.kind != "f" or fitted.dtype.kind != "f":
        return column
    values, known = column.to_numpy(), fitted.to_numpy()
    if not survives_single(known):
        return column
    with np.errstate(over="ignore"):
        stored = values.astype(np.float32)
    return column.mask(np.isin(stored, known) & (as_typed(stored) == values), stored.astype(float))


def rounded_identifiers(column: pd.Series) -> Iterator[str]:
    """A notice if the subject's column is in single precision, or its values show that it was."""
    if column.dtype.kind not in "iuf":
        return
    values = np.abs(column.to_numpy(dtype=float))
    long = np.unique(values[values >= EXACT])
    is_single = column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) < 8
    if len(long) and (is_single or _were_rounded(long)):
        yield (
            f"Column {column.name!r} has identifiers too long for single precision (Stata's "
            f"float), in which they seem to have been stored. Above {EXACT:,} it rounds "
            "neighbours to one number, so different subjects may have been merged. Take them "
            "from their source again, as text, long or double."
        )


def _were_rounded(long: np.ndarray) -> bool:
    """Whether all fit single precision, against odds of 1,000 to 1, final zeros allowed for."""
    if not survives_single(long):
        return False
    zeros = sum(not (long % 10.0**power).any() for power in range(1, 16))
    bits = np.log2(np.spacing(long.astype(np.float32))) - zeros
    return len(long) > 1 and bool(bits.clip(0).sum() >= 10)
