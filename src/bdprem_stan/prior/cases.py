"""Prior cases that enter the density as they are, as in the paper's data augmentation prior."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import BdpremError
from .frozen import ByValue, frozen_array


class _Cases(ByValue):
    Z: np.ndarray

    def to_record(self) -> dict[str, Any]:
        return {name: values.tolist() for name, values in vars(self).items()}

    def _freeze(self, **dimensions: int) -> None:
        rows = frozen_array("The prior cases' Z", self.Z).size
        for name, ndim in dimensions.items():
            values = frozen_array(f"The prior cases' {name}", getattr(self, name))
            if values.ndim != ndim or len(values) != rows or not np.isfinite(values).all():
                raise BdpremError(f"The prior cases' {name} must be finite, with one row a case.")
            self._set(**{name: values})
        if (self.Z < 0).any():
            raise BdpremError("The prior cases' Z cannot be negative.")


@dataclass(frozen=True, eq=False)
class MeanCases(_Cases):
    """Cases Z ~ Poisson(exp(X alpha + H beta0 + offset)), where Z may be fractional.

    X's columns are the terms of the block that holds the cases. Each case has its own
    beta0 ~ N(0, D_beta), or none when H has no columns.
    """

    Z: np.ndarray
    X: np.ndarray
    H: np.ndarray
    offset: np.ndarray

    def __post_init__(self) -> None:
        self._freeze(Z=1, X=2, H=2, offset=1)


@dataclass(frozen=True, eq=False)
class ReportingCases(_Cases):
    """Cases Y ~ BD(Z, exp(W psi)), with whole Y >= 0 and Z >= 1.

    W's columns are the terms of the block that holds the cases.
    """

    Y: np.ndarray
    Z: np.ndarray
    W: np.ndarray

    def __post_init__(self) -> None:
        self._freeze(Y=1, Z=1, W=2)
        if (self.Y % 1).any() or (self.Z % 1).any() or (self.Y < 0).any() or (self.Z < 1).any():
            raise BdpremError("Reporting cases need whole numbers, with Y >= 0 and Z >= 1.")
