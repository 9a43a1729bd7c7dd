"""Checks shared by the distributions' arguments."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError, first_few


def non_negative(name: str, values: ArrayLike) -> np.ndarray:
    """The values as floats, all finite and at least zero."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise BdpremError(f"{name} must be a number or an array of numbers.") from None
    bad = ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        raise BdpremError(f"{name} must be finite and not negative; got {first_few(array[bad])}.")
    return array


def counts(name: str, values: ArrayLike) -> np.ndarray:
    """The values as integers, all whole and at least zero."""
    array = non_negative(name, values)
    bad = (array != np.floor(array)) | (array > 2**53)
    if bad.any():
        raise BdpremError(f"{name} must be whole numbers below 2^53; got {first_few(array[bad])}.")
    return array.astype(np.int64)


def flatten(**arrays: np.ndarray) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The arrays' common shape, and each broadcast to it and laid flat."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise BdpremError(f"The arguments' shapes do not broadcast: {shapes}.") from None
    return shape, [np.broadcast_to(array, shape).ravel() for array in arrays.values()]
