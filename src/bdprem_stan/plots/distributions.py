"""The paper's Figure 1: what a true count may be reported as."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..distributions.arguments import counts, non_negative
from ..errors import BdpremError
from ..families.parts import Recall, Values
from ..families.recall.birth_death import BirthDeath
from ..regressions import BIAS, CEILING, FALSE_REPORTS
from . import style

_MOST_POINTS = 2000


def reporting_distributions(
    true_counts: Sequence[int] = (2, 15, 50),
    rates: Sequence[float] = (0.5, 3, 7),
    *,
    bias: float = 1,
    false_reports: float = 0,
    ax: Any = None,
) -> np.ndarray:
    """The distribution of the report, in a row for each rate and a column for each true count.

    A dashed line marks the true count. Returns the axes, as (rates, true counts).

    Args:
        true_counts: The true counts Z.
        rates: The birth-death rates lambda.
        bias: m, where reports of true events average m times the truth.
        false_reports: nu, the mean number of events reported that never happened.
        ax: Axes to draw on, one for each pair of a rate and a true count.

    Examples:
        >>> bd.plots.reporting_distributions([10], [0.5, 3], bias=0.8).shape
        (2, 1)
    """
    zs, lambdas = counts("true_counts", true_counts).ravel(), non_negative("rates", rates).ravel()
    if not zs.size or not lambdas.size:
        raise BdpremError("Give at least one true count and one rate.")
    m, nu = non_negative("bias", bias), non_negative("false_reports", false_reports)
    if m.ndim or nu.ndim or not m:
        raise BdpremError("Give one positive number for bias, and one number for false_reports.")
    recall = BirthDeath((BIAS, FALSE_REPORTS))
    axes = style.panels(ax, zs.size * lambdas.size, zs.size, (2.7, 2.0))
    for panel, (rate, z) in zip(axes, product(lambdas, zs), strict=True):
        at = {"reporting": rate, "bias": m, "false_reports": nu}
        draw_recall(panel, recall, z, at, lambdas.max())
    grid = axes.reshape(lambdas.size, zs.size)
    for panel in grid[-1]:
        panel.set_xlabel("Reported count")
    for panel in grid[:, 0]:
        panel.set_ylabel("Probability")
    return grid


def draw_recall(panel: Axes, recall: Recall, z: int, at: Values, widest: float) -> None:
    """How one true count is recalled, on an axis that would hold it at the `widest` rate too."""
    mean, variance = recall.moments(np.array(z), {**at, "reporting": np.array(widest)})
    top = int(max(float(mean), z) + 4 * np.sqrt(variance)) + 2
    top = int(min(top, at.get(CEILING, top)))
    r = np.arange(0, top + 1, top // _MOST_POINTS + 1)
    style.histogram(panel, r, np.exp(recall.log_pmf(r, np.array(z), at)))
    panel.axvline(z, color=style.INK, linestyle="--", linewidth=1)
    title = f"Z = {z}, {recall.regressions[0].letter} = {float(at['reporting']):g}"
    panel.set_title(title, fontsize="medium")
