"""Helpers for the frozen values that a model is made of."""

from __future__ import annotations

import hashlib
import json
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError


class ByValue:
    """A value that is equal to another when their records are."""

    def to_record(self) -> dict[str, Any]:
        """The value as plain lists, numbers and text."""
        raise NotImplementedError

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self.to_record() == other.to_record()  # type: ignore[attr-defined]

    def __hash__(self) -> int:
        return hash(digest(self.to_record()))

    def _set(self, **fields: object) -> None:
        """Fill in fields while a frozen instance is being built."""
        for name, value in fields.items():
            object.__setattr__(self, name, value)


def digest(record: object) -> str:
    """The SHA-256 of a record."""
    return hashlib.sha256(json.dumps(record, sort_keys=True).encode()).hexdigest()


def frozen_array(name: str, values: ArrayLike, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """A read-only copy of the values as floats."""
    try:
        if np.asarray(values).dtype.kind in "USc":
            raise TypeError
        array = np.array(values, dtype=float)
        if shape is not None and array.size == 0:
            array = array.reshape(shape)
    except (TypeError, ValueError, OverflowError):
        raise BdpremError(f"{name} must hold numbers only; got {values!r:.80}.") from None
    if shape is not None and array.shape != shape:
        raise BdpremError(f"{name} must have shape {shape}, but has shape {array.shape}.")
    array.flags.writeable = False
    return array


def finite(name: str, value: Any) -> float:
    """The value as a float. Text and truth values are no numbers."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value)
    raise BdpremError(f"{name} must be a single finite number; got {value!r:.80}.")


def positive(name: str, value: Any) -> float:
    """The value as a float, finite and above zero."""
    number = finite(name, value)
    if number <= 0:
        raise BdpremError(f"{name} must be positive; got {number:g}.")
    return number


def standard_deviation(name: str, value: Any) -> float:
    """The value as a positive float whose square can be computed with."""
    number = positive(name, value)
    if not 1e-150 < number < 1e150:
        raise BdpremError(f"{name} is {number:g}, which is too extreme to compute with.")
    return number


def require_positive_definite(name: str, matrix: np.ndarray) -> None:
    """Refuse a matrix that is no covariance, whatever the scales of its rows."""
    variances = np.diag(matrix)
    if np.isfinite(matrix).all() and (variances > 0).all():
        sd = np.sqrt(variances)
        with np.errstate(over="ignore"):
            correlation = matrix / sd / sd[:, None]
        if (abs(correlation) < 2).all() and np.allclose(
            correlation, correlation.T, rtol=0, atol=1e-10
        ):
            with suppress(np.linalg.LinAlgError):
                np.linalg.cholesky(correlation)
                return
    raise BdpremError(
        f"{name} is not symmetric and positive definite. Check that every variance is positive "
        "and finite, and that the correlations can all hold at once."
    )
