"""The Poisson and the negative binomial, in forms that hold as the dispersion goes to zero."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln, xlogy

from ..errors import BdpremError

_LEAST_DISPERSION = 1e-50


def log_poisson(z: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """log P(Z = z)."""
    return xlogy(z, mean) - mean - gammaln(z + 1)


def log_negative_binomial(z: np.ndarray, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """log P(Z = z), where Var Z = mean + dispersion mean^2."""
    odds, shape = dispersion * mean, 1 / np.maximum(dispersion, _LEAST_DISPERSION)
    log_zero = -mean * log1p_over(odds)
    return log_zero + xlogy(z, mean / (1 + odds)) + log_rising(z, shape) - gammaln(z + 1)


def log_choose(n: Any, z: Any) -> np.ndarray:
    """log C(n, z), which is minus infinity for a whole z above n."""
    return gammaln(n + 1) - gammaln(z + 1) - gammaln(n - z + 1)


def draw_poisson(mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Poisson draws, refused where they would not be whole numbers."""
    if mean.size and mean.max() > 2**52:
        raise BdpremError(
            f"A count near {mean.max():.3g} is too large to draw. Use a smaller mean or rate."
        )
    return rng.poisson(mean)


def draw_negative_binomial(
    mean: np.ndarray, dispersion: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draws, for arrays that have the draws' full shape."""
    return draw_poisson(mean * unit_gamma(1 / np.maximum(dispersion, _LEAST_DISPERSION), rng), rng)


def unit_gamma(shape: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Gamma draws with a mean of 1."""
    return rng.standard_gamma(shape) / shape


def log1p_over(x: np.ndarray) -> np.ndarray:
    """log(1 + x) / x, which is 1 at x = 0."""
    x = np.maximum(x, 1e-300)
    return np.log1p(x) / x


def log_rising(y: Any, shape: np.ndarray) -> np.ndarray:
    """The sum of log1p(k / shape) over k < y, by Stirling's series where log-gammas cancel."""
    rest = [(1 / 12 - 1 / (360 * at**2)) / at for at in (shape + y, shape)]
    stirling = (shape + y - 0.5) * np.log1p(y / shape) - y + rest[0] - rest[1]
    return np.where(shape > 1e3, stirling, gammaln(shape + y) - gammaln(shape) - y * np.log(shape))
