"""Checks shared by the distributions' arguments."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError, first_few

Seed = int | np.random.Generator | np.random.SeedSequence | None


def finite(name: str, values: ArrayLike) -> np.ndarray:
    """The values as floats, all finite."""
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise BdpremError(f"{name} must be a number or an array of numbers.") from None
    if (bad := ~np.isfinite(array)).any():
        raise BdpremError(f"{name} must be finite; got {first_few(array[bad])}.")
    return array


def non_negative(name: str, values: ArrayLike) -> np.ndarray:
    """The values as floats, all finite and at least zero."""
    array = finite(name, values)
    if (bad := array < 0).any():
        raise BdpremError(f"{name} cannot be negative; got {first_few(array[bad])}.")
    return array


def counts(name: str, values: ArrayLike) -> np.ndarray:
    """The values as integers, all whole and at least zero."""
    array = non_negative(name, values)
    bad = (array != np.floor(array)) | (array > 2**53)
    if bad.any():
        raise BdpremError(f"{name} must be whole numbers below 2^53; got {first_few(array[bad])}.")
    return array.astype(np.int64)


def generator(seed: Seed) -> np.random.Generator:
    """The random stream of a user's seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise BdpremError(
            f"seed must be a whole number that is not negative; got {seed!r:.80}."
        ) from None


def flatten(**arrays: np.ndarray) -> tuple[tuple[int, ...], list[np.ndarray]]:
    """The arrays' common shape, and each broadcast to it and laid flat."""
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} is {array.shape}" for name, array in arrays.items())
        raise BdpremError(f"The arguments' shapes do not broadcast: {shapes}.") from None
    return shape, [np.broadcast_to(array, shape).ravel() for array in arrays.values()]
