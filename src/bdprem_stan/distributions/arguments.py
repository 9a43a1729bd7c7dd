"""Checks shared by the distributions' arguments."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError, first_few
from .birth_death.law import BirthDeathLaw

Seed = int | np.random.Generator | np.random.SeedSequence | None
Heaping = Mapping[int | str, float]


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


def checked_law(
    mean: ArrayLike,
    rate: ArrayLike,
    dispersion: ArrayLike,
    bias: ArrayLike,
    false_reports: ArrayLike,
    **others: np.ndarray,
) -> tuple[tuple[int, ...], list[np.ndarray], BirthDeathLaw]:
    """The common shape, the other arrays laid flat, and the flat law with no idle part."""
    given = {
        "mean": mean,
        "rate": rate,
        "dispersion": dispersion,
        "bias": bias,
        "false_reports": false_reports,
    }
    parts = {name: non_negative(name, values) for name, values in given.items()}
    if (parts["bias"] == 0).any():
        raise BdpremError("bias must be above 0. A bias of 1 means reports are right on average.")
    shape, flat = flatten(**others, **{name: part for name, part in parts.items() if part.ndim})
    idle = {"dispersion": 0, "bias": 1, "false_reports": 0}
    used: dict[str, Any] = {
        name: np.broadcast_to(part, shape).ravel()
        for name, part in parts.items()
        if name not in idle or (part != idle[name]).any()
    }
    return shape, flat[: len(others)], BirthDeathLaw(**used)


def checked_heaping(heaping: Heaping) -> tuple[tuple[int, ...], tuple[np.ndarray, ...]]:
    """The multiples, and their log weights followed by the effect of size."""
    form = 'Give each multiple its log weight, as in heaping={5: 0.3, 10: -0.5, "size": 1.2}.'
    if not isinstance(heaping, Mapping) or "size" not in heaping or len(heaping) < 2:
        raise BdpremError(f'heaping needs at least one multiple, and "size". {form}')
    keys = [key for key in heaping if key != "size"]
    multiples = [int(key) if isinstance(key, str) and key.isdecimal() else key for key in keys]
    if any(not isinstance(k, Integral) or int(k) < 2 for k in multiples):
        raise BdpremError(f"heaping's multiples must be whole numbers above 1; got {keys}. {form}")
    if len(set(multiples)) < len(keys):
        raise BdpremError(f"heaping names a multiple twice: {keys}. {form}")
    values = tuple(finite(f"heaping[{key!r}]", heaping[key]) for key in [*keys, "size"])
    if any(value.ndim for value in values):
        raise BdpremError(f"Each of heaping's values must be one number. {form}")
    return tuple(map(int, multiples)), values
