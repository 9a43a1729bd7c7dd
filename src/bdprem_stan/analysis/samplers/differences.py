"""Differences between two sets of draws, in units of their Monte Carlo errors.

Each statistic is a mean over draws, or is tested through one: the SD through the squared
deviations, and an interval's end through the share of draws at or below the two sets' common
quantile. That share is as well behaved for whole numbers as for continuous values.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...fit.diagnostics import effective_draws
from ...fit.intervals import describe, tails
from ...fit.predictors import row_blocks

STATISTICS = ("mean", "sd", "lower", "upper")
# An effective sample size is itself estimated, from a window of about six autocorrelation times.
_DRAWS_PER_DF = 6


def differences(a: np.ndarray, b: np.ndarray, names: Sequence[str]) -> pd.DataFrame:
    """A row for each statistic of each quantity, from two arrays (chain, draw, quantity)."""
    draws = a[..., 0].size + b[..., 0].size
    blocks = [_block(a[..., at], b[..., at]) for at in row_blocks(len(names), draws)]
    columns = {name: np.concatenate([each[name] for each in blocks]).ravel() for name in blocks[0]}
    index = pd.MultiIndex.from_product([names, STATISTICS], names=["quantity", "statistic"])
    return pd.DataFrame(columns, index)


def limit(comparisons: int, effective: float, false_alarms: float) -> float:
    """The |z| that chance passes, in any of the comparisons, with at most this probability.

    This is Bonferroni's bound on a t distribution, since the errors are estimates too.
    """
    return -float(stdtrit(max(1.0, effective / _DRAWS_PER_DF), false_alarms / (2 * comparisons)))


def _block(a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """The table's columns as (quantity, statistic)."""
    ours, theirs = (
        np.column_stack([each[s] for s in STATISTICS]) for each in map(describe, (a, b))
    )
    pooled = np.sort(np.concatenate([x.reshape(-1, x.shape[2]) for x in (a, b)]), axis=0)

    def quantile(p: np.ndarray) -> np.ndarray:
        place = np.clip(p * len(pooled), 0, len(pooled) - 1).astype(np.int64)
        return pooled[place, np.arange(pooled.shape[1])]

    ends = [np.full(pooled.shape[1], p) for p in tails(0.95)]
    series = [[x, (x - x.mean(axis=(0, 1))) ** 2, *(x > quantile(p) for p in ends)] for x in (a, b)]
    z, error, ess_a, ess_b = np.stack(
        [_means(*pair) for pair in zip(*series, strict=True)], axis=-1
    )
    error[:, 1] /= np.maximum(ours[:, 1] + theirs[:, 1], np.finfo(float).tiny)
    for k, p in enumerate(ends, 2):
        error[:, k] = (quantile(p + error[:, k]) - quantile(p - error[:, k])) / 2
    columns = {"a": ours, "b": theirs, "difference": ours - theirs, "mcse": error}
    return columns | {"z": z, "ess_a": ess_a, "ess_b": ess_b}


def _means(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """z and the standard error of a difference in means, and each side's effective draws."""
    a, b = a.astype(float), b.astype(float)
    variances = [x.var(axis=(0, 1)) for x in (a, b)]
    # A side that happens to have missed a rare event must not claim a small error for it.
    common = np.average(variances, axis=0, weights=[a.size, b.size])
    sizes = [effective_draws(a), effective_draws(b)]
    error = np.sqrt((np.maximum(variances, common) / sizes).sum(axis=0))
    gap = a.mean(axis=(0, 1)) - b.mean(axis=(0, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.array([np.where(gap == 0, 0.0, gap / error), error, *sizes])
