"""Helpers for the frozen values that a model is made of."""

from __future__ import annotations

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError


class Recorded:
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
        array = np.array(values, dtype=float)
        if shape is not None and array.size == 0:
            array = array.reshape(shape)
    except (TypeError, ValueError, OverflowError):
        raise BdpremError(f"{name} must hold numbers only; got {values!r:.80}.") from None
    if shape is not None and array.shape != shape:
        raise BdpremError(f"{name} must have shape {shape}, but has shape {array.shape}.")
    array.flags.writeable = False
    return array


def positive(name: str, value: Any) -> float:
    """The value as a float, finite and above zero."""
    number = float(frozen_array(name, value, ()))
    if not 0 < number < np.inf:
        raise BdpremError(f"{name} must be a positive, finite number; got {value!r}.")
    return number


def require_positive_definite(name: str, matrix: np.ndarray) -> None:
    """Refuse a matrix that is no covariance, whatever the scales of its rows."""
    variances = np.diag(matrix)
    if np.isfinite(matrix).all() and (variances > 0).all():
        sd = np.sqrt(variances)
        correlation = matrix / sd / sd[:, None]
        if np.allclose(correlation, correlation.T, rtol=0, atol=1e-10):
            try:
                np.linalg.cholesky(correlation)
            except np.linalg.LinAlgError:
                pass
            else:
                return
    raise BdpremError(
        f"{name} is not symmetric and positive definite. Check that every variance is positive "
        "and finite, and that the correlations can all hold at once."
    )
