"""The paper's Figure 1: what a true count may be reported as."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from ..distributions import bd_logpmf
from ..distributions.arguments import counts, non_negative
from ..errors import BdpremError
from . import style

_MOST_POINTS = 2000


def reporting_distributions(
    true_counts: Sequence[int] = (2, 15, 50),
    rates: Sequence[float] = (0.5, 3, 7),
    *,
    ax: Any = None,
) -> np.ndarray:
    """The distribution of the report, in a row for each rate and a column for each true count.

    A dashed line marks the true count. Returns the axes, as (rates, true counts).
    """
    zs, lambdas = counts("true_counts", true_counts).ravel(), non_negative("rates", rates).ravel()
    if not zs.size or not lambdas.size:
        raise BdpremError("Give at least one true count and one rate.")
    axes = style.panels(ax, zs.size * lambdas.size, zs.size, (2.7, 2.0))
    for panel, (rate, z) in zip(axes, product(lambdas, zs), strict=True):
        top = int(z + 4 * np.sqrt(2 * lambdas.max() * z)) + 2
        y = np.arange(0, top + 1, top // _MOST_POINTS + 1)
        style.histogram(panel, y, np.exp(bd_logpmf(y, z, rate)))
        panel.axvline(z, color=style.INK, linestyle="--", linewidth=1)
        panel.set_title(f"Z = {z}, λ = {rate:g}", fontsize="medium")
    grid = axes.reshape(lambdas.size, zs.size)
    for panel in grid[-1]:
        panel.set_xlabel("Reported count")
    for panel in grid[:, 0]:
        panel.set_ylabel("Probability")
    return grid
