"""Recall without error."""

from __future__ import annotations

import numpy as np

from ..parts import Recall, Values


class Exact(Recall):
    """It needs no Stan function, as the count's own is then that of the recalled count."""

    regressions = ()
    equation = "Y = Z"
    words = "Every count is taken to be recalled exactly."
    errs = False

    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        return np.where(r == z, 0.0, -np.inf)

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        return z

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        return 1.0 * z, 0.0 * z

    def sources(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return first, last
