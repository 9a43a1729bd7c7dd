"""Equal-tailed credible intervals."""

from __future__ import annotations

from numbers import Real

import numpy as np

from ..errors import BdpremError


def tails(level: float) -> tuple[float, float]:
    """The probabilities of an interval's two ends."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise BdpremError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)


def describe(draws: np.ndarray, level: float = 0.95) -> dict[str, np.ndarray]:
    """The mean, sd, lower and upper of (chain, draw, ...). Counts get whole-number ends."""
    flat = draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
    if np.issubdtype(draws.dtype, np.integer):
        lower, upper = np.quantile(flat, tails(level), axis=0, method="inverted_cdf")
    else:
        lower, upper = np.quantile(flat, tails(level), axis=0)
    return {
        "mean": flat.mean(axis=0),
        "sd": flat.std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }
