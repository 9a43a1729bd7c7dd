"""Summaries of draws: equal-tailed intervals, medians, and means where they can be trusted."""

from __future__ import annotations

from numbers import Real
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..errors import BdpremError, warn

_FEWEST_DRAWS = 50  # with fewer, one draw is a large part of any mean
_LARGE_SHARE, _RULING_SHARE = 0.2, 0.5  # of the total, held by the largest 1% of the draws
_HEAVY_SHAPE, _BEYOND_LOG_NORMAL = 0.65, 1.7


def tails(level: float) -> tuple[float, float]:
    """The probabilities of an interval's two ends."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise BdpremError(f"level must lie between 0 and 1, such as 0.95; got {level!r}.")
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)


def wants_draws(draws: object) -> bool:
    """The argument `draws`, which here is no number of them."""
    if not isinstance(draws, bool | np.bool_):
        raise BdpremError(f"draws must be True, for all of them, or False; got {draws!r:.80}.")
    return bool(draws)


def describe(draws: np.ndarray, level: float = 0.95) -> dict[str, np.ndarray]:
    """The mean, sd, lower and upper of (chain, draw, ...). Counts get whole-number ends."""
    flat = _pooled(draws)
    lower, upper = _quantiles(flat, tails(level))
    return {
        "mean": flat.mean(axis=0),
        "sd": flat.std(axis=0, ddof=1),
        "lower": lower,
        "upper": upper,
    }


def median_and_interval(draws: np.ndarray, level: float = 0.95) -> dict[str, np.ndarray]:
    """The lower, upper and median of (chain, draw, ...). Counts get whole numbers."""
    lower, upper, median = _quantiles(_pooled(draws), (*tails(level), 0.5))
    return {"lower": lower, "upper": upper, "median": median}


def draws_frame(draws: np.ndarray, results: pd.Index) -> pd.DataFrame:
    """What `draws=True` gives, from (draw, result): a row for each draw, chain after chain."""
    return pd.DataFrame(draws, pd.RangeIndex(len(draws), name="draw"), results)


def stable_mean(draws: np.ndarray) -> np.ndarray:
    """The mean of (chain, draw, quantity), or NaN where a few draws rule it.

    A quantity such as exp(D / 2) has no posterior mean, and the average of its draws is whatever
    the largest happen to be. Follow this with one call of `warn_of_unstable_means`.
    """
    flat = _pooled(draws)
    mean, size = flat.mean(axis=0), np.abs(flat)
    if len(flat) >= _FEWEST_DRAWS:
        few = round(len(flat) / 100) or 1
        # Most quantities cannot reach the share, and need no sorting.
        doubtful = few * size.max(axis=0) > _LARGE_SHARE * size.sum(axis=0)
        doubtful[doubtful] = _ruled_by(few, np.sort(size[:, doubtful], axis=0))
        mean[doubtful] = np.nan
    return mean


def warn_of_unstable_means(means: np.ndarray, what: str, instead: str) -> None:
    """Give one notice if `stable_mean` withheld any of these, and say what to use `instead`."""
    if count := int(np.isnan(means).sum()):
        warn(
            f"{what} is NaN in {count:,} of {means.size:,} places. A few extreme draws rule the "
            "average there, so it would change from seed to seed, and the posterior may have no "
            f"mean at all. Use {instead}."
        )


def _ruled_by(few: int, ordered: np.ndarray) -> np.ndarray:
    """Whether the largest few hold half of the total, or a fifth of it in a heavy tail.

    A tail is heavy if its Pareto shape, by Hill's estimator, is large, and also well above what a
    log-normal with the same quartiles would show. That has a mean, but looks heavy in a short run.
    """
    n, normal = len(ordered), NormalDist()
    share = ordered[-few:].sum(axis=0) / ordered.sum(axis=0)
    logs, tail = np.log(np.maximum(ordered, 1e-300)), int(min(n / 5, 3 * n**0.5))
    shape = logs[-tail:].mean(axis=0) - logs[-tail - 1]
    sd = (logs[3 * n // 4] - logs[n // 4]) / (2 * normal.inv_cdf(0.75))
    start = normal.inv_cdf(1 - tail / n)
    log_normal_shape = sd * (normal.pdf(start) * n / tail - start)
    heavy = shape > np.maximum(_HEAVY_SHAPE, _BEYOND_LOG_NORMAL * log_normal_shape)
    # The mean of something that is nearly always zero rests on a few draws, and rightly.
    return (share > np.where(heavy, _LARGE_SHARE, _RULING_SHARE)) & (ordered[n // 2] > 0)


def _pooled(draws: np.ndarray) -> np.ndarray:
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])


def _quantiles(flat: np.ndarray, probabilities: tuple[float, ...]) -> np.ndarray:
    if np.issubdtype(flat.dtype, np.integer):
        return np.quantile(flat, probabilities, axis=0, method="inverted_cdf")
    return np.quantile(flat, probabilities, axis=0)
