"""The paper's Table 4: how much of the residual error is misreporting."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import BdpremError, warn
from ...fit.fit import Fit
from ...fit.intervals import stable_mean
from ...fit.predictors import fitted, row_blocks
from ...fit.true_counts import band_ends, exact_reports, reporting
from ...model.model import Model
from ...runtime import one_blas_thread
from ..fits import require_fit

BREAKS = (0.05, 1.0)
PARTS = ("measurement", "sampling", "cross_product")


def decompose_residuals(fit: Fit, *, breaks: Sequence[float] = BREAKS) -> pd.DataFrame:
    """Split the mean of (Y - mu)^2, within ranges of the birth-death rate.

    With Z and mu at their posterior means, `mrse` is the sum of `measurement`, the mean of
    (Y - Z)^2; `sampling`, that of (Z - mu)^2; and `cross_product`, that of 2 (Y - Z)(Z - mu). Each
    also comes as a share of `mrse`. `breaks` cut the rows by the posterior mean of their rate.
    Where a few extreme draws rule a row's mean, its median stands in, with a notice. A row
    whose report is a band, or that has none, is left out with a notice. Any bias, false report or
    rounding is part of `measurement`, and any natural dispersion is part of `sampling`. For
    estimated counts, the error's SD takes the rate's place. mu is the mean count in every model.

    Args:
        fit: A fit of the BDPREM.
        breaks: The rates at which one range ends and the next begins.

    Examples:
        >>> bd.decompose_residuals(fit, breaks=[])["rows"].to_dict()
        {'all': 236}
    """
    cuts = _checked(breaks)
    require_true_counts(fit)
    if not (exact := fit.model.design.exact).any():
        raise BdpremError(
            "Every report is a band, so none has a residual. decompose_variance splits the "
            "variance without them."
        )
    if not exact.all():
        warn(
            f"{np.sum(~exact):,} of {exact.size:,} rows have a band or no report, and so no "
            "residual. The table is of the others, which need not be like them."
        )
    means = row_means(fit)
    if count := means["by_median"][exact].sum():
        warn(
            f"In {count:,} of {exact.sum():,} rows a few extreme draws rule the posterior mean of "
            f"the {reporting(fit.model).noun} or of mu, so the table uses the median there."
        )
    return decompose(means, fit.model, cuts)


def require_true_counts(fit: Fit) -> None:
    """Refuse a fit that does not tell true counts from reports."""
    require_fit(fit)
    if not fit.model.composition.recall.errs:
        raise BdpremError(
            f"The {fit.model.composition.title} does not tell true counts from reports. Give a "
            "fit from fit_bdprem."
        )


@one_blas_thread()
def row_means(fit: Fit) -> pd.DataFrame:
    """Each row's report and the posterior means of Z, mu and lambda, named as in `true_counts`.

    A median stands in for a mean that a few draws rule, and `by_median` marks its row.
    """
    require_true_counts(fit)
    design, posterior = fit.model.design, fit.posterior
    means, by_median = np.empty((len(design.y), 3)), np.zeros(len(design.y), dtype=bool)
    for block in row_blocks(len(means), fit.posterior.size):
        at = fitted(fit.model, posterior, block)
        true_count = fit.model.composition.route.mean_true(design.reports.take(block), at)
        # Z is judged as Z + 1: a count that is seldom above zero has a mean all the same.
        for k, (draws, shift) in enumerate(
            [(true_count, 1), (fit.model.composition.count.mean(at), 0), (at["reporting"], 0)]
        ):
            mean = np.where(np.isnan(stable_mean(draws + shift)), np.nan, draws.mean(axis=(0, 1)))
            if (unstable := np.isnan(mean)).any():
                mean[unstable] = np.median(draws[..., unstable], axis=(0, 1))
            means[block, k] = mean
            by_median[block] |= unstable
    names = ["mean", "mu", reporting(fit.model).quantity]
    return pd.DataFrame(means, design.frame.index, names).assign(
        reported=exact_reports(design), by_median=by_median, **band_ends(design)
    )


def decompose(means: pd.DataFrame, model: Model, breaks: Sequence[float] = BREAKS) -> pd.DataFrame:
    """Table 4 from a frame such as `row_means` gives, over its exact reports."""
    exact = means["reported"].notna().to_numpy()
    means, weights, noise = means[exact], model.design.row_weights[exact], reporting(model)
    y, z, mu, rate = (means[name].to_numpy() for name in ("reported", "mean", "mu", noise.quantity))
    squares = pd.DataFrame(
        np.column_stack([(y - mu) ** 2, (y - z) ** 2, (z - mu) ** 2, 2 * (y - z) * (z - mu)]),
        columns=["mrse", *PARTS],
    )
    band = np.digitize(rate, breaks)
    shares = weights / np.bincount(band, weights)[band]
    table = (
        squares.mul(shares, axis=0).groupby(band).sum(min_count=1).reindex(range(len(breaks) + 1))
    )
    table.insert(0, "rows", np.bincount(band, minlength=len(table)))
    for part in PARTS:
        table[f"{part}_share"] = table[part] / table["mrse"]
    return table.set_axis(pd.Index(ranges(breaks), name=noise.quantity))


def ranges(breaks: Sequence[float]) -> list[str]:
    """The names of the ranges that these breaks make. Each includes its lower end."""
    if not breaks:
        return ["all"]
    middle = [f"{low:g} to {high:g}" for low, high in pairwise(breaks)]
    return [f"below {breaks[0]:g}", *middle, f"{breaks[-1]:g} and above"]


def _checked(breaks: Sequence[float]) -> list[float]:
    try:
        cuts = [float(cut) for cut in np.atleast_1d(breaks)]
        if all(low < high for low, high in pairwise([0, *cuts, np.inf])):
            return cuts
    except (TypeError, ValueError):
        pass
    raise BdpremError(f"breaks must be positive and rising, such as (0.05, 1); got {breaks!r:.80}.")
