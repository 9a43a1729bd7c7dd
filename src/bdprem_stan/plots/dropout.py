"""The conclusion of a trial over the two arms' deltas."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import NullLocator

from ..analysis.dropout.result import Comparisons, DropoutAnalysis
from ..errors import BdpremError
from ..fit.intervals import tails
from . import style

_MOST_PANELS, _MOST_DRAWS, _STEPS = 36, 4000, 25
_SLIGHT = 0.02  # of the most that any comparison has missed
_REGIONS = {"lower": (style.FILL, ""), "unclear": ("white", ""), "higher": ("#f3d3b8", "//")}


def dropout_analysis(analysis: DropoutAnalysis, *, ax: Any = None) -> np.ndarray:
    """A map of the conclusion over the two deltas, for each comparison that has missed visits.

    The shaded regions are where the interval excludes no effect. The lines join deltas with the
    same median ratio, and the dot is where both are 1. The axes reach from 1/8 to 8, and further
    if the analysis has a delta beyond. A visit that hardly anyone missed is left out.

    Args:
        analysis: What `dropout_analysis` gave.
        ax: Axes to draw on, one for each such comparison.

    Examples:
        >>> stayed = epil[(epil["subject"] % 3 > 0) | (epil["period"] < 4)]
        >>> trial = bd.fit_prem(stayed, "y ~ trt + (1 | subject)", draws="auto", seed=1)
        >>> found = bd.dropout_analysis(trial, stayed, "trt", visit="period")
        >>> len(bd.plots.dropout_analysis(found))
        1
    """
    if not isinstance(analysis, DropoutAnalysis):
        raise BdpremError(
            "This draws the result of dropout_analysis(fit, data, column), not a "
            f"{type(analysis).__name__}."
        )
    comparisons = analysis._comparisons
    shares = np.array([comparisons.shifts.share[:, cells].mean() for cells in comparisons.cells])
    shown = np.flatnonzero(shares > _SLIGHT * shares.max()).tolist()
    if not 1 <= len(shown) <= _MOST_PANELS:
        raise BdpremError(
            f"The map takes from 1 to {_MOST_PANELS} comparisons that have missed visits, and "
            f"this analysis has {len(shown):,}."
        )
    size = (5.4, 4.6) if len(shown) == 1 else (3.5, 3.4)
    return draw_maps(analysis, shown, style.panels(ax, len(shown), 3 - (len(shown) == 4), size))


def draw_maps(analysis: DropoutAnalysis, shown: list[int], axes: np.ndarray) -> np.ndarray:
    """These comparisons, with one legend."""
    shifts = analysis._comparisons.shifts.thinned(_MOST_DRAWS)
    comparisons = replace(analysis._comparisons, shifts=shifts)
    asked = analysis.table.index.to_frame()[["delta", "reference_delta"]].to_numpy()
    reach = max(3, int(np.ceil(np.abs(np.log2(asked)).max())))
    for panel, k in zip(axes, shown, strict=True):
        _map(panel, comparisons, k, analysis.level, reach)
    marks = [Patch(facecolor=c, hatch=h, edgecolor=style.MUTED) for c, h in _REGIONS.values()]
    line, figure = Line2D([], [], color=style.INK, linewidth=0.7), axes[0].figure
    labels = [
        f"{100 * analysis.level:g}% interval below 1",
        "includes 1",
        "above 1",
        "median ratio",
    ]
    if len(figure.axes) == len(axes) and figure.get_constrained_layout():
        below = {"loc": "outside lower center", "ncols": 4, "frameon": False}
        figure.legend([*marks, line], labels, fontsize="small", **below)
    else:
        style.legend(axes[0], [*marks, line], labels, loc="upper left", frameon=True)
    return axes


def _map(ax: Any, comparisons: Comparisons, k: int, level: float, reach: int) -> None:
    """One comparison, on axes that count doublings."""
    steps = np.linspace(-reach, reach, _STEPS)
    deltas = (2**steps).tolist()
    ratios = comparisons.pairs(k, deltas, deltas).draws("ratio")
    ends = np.log(np.quantile(ratios, [*tails(level), 0.5], axis=0))
    lower, upper, median = ends.reshape(3, _STEPS, _STEPS).swapaxes(1, 2)
    for name, beyond in (("lower", -upper), ("higher", lower)):
        if beyond.max() > 0:
            colour, hatch = _REGIONS[name]
            region = ax.contourf(
                steps, steps, beyond, [0, np.inf], colors=[colour], hatches=[hatch or None]
            )
            region.set(edgecolor=style.MUTED, linewidth=0.6)
    levels = [r for r in (0.25, 0.5, 0.75, 1, 1.5, 2, 4) if median.min() < np.log(r) < median.max()]
    if levels:
        lines = ax.contour(
            *(steps, steps, median, np.log(levels)),
            colors=style.INK,
            linewidths=0.7,
            linestyles="solid",
        )
        ax.clabel(lines, fmt=lambda log: f"{np.exp(log):.3g}", fontsize="x-small")
    ax.plot(0, 0, "o", color=style.INK)
    ticks = np.arange(-reach, reach + 1)
    ticks = ticks[ticks % -(-reach // 4) == 0]
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_ticks(ticks, [f"{2**t}" if t >= 0 else f"1/{2**-t}" for t in ticks.tolist()])
        axis.set_minor_locator(NullLocator())
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    *visit, (arm, value) = comparisons.index.to_frame().astype(object).iloc[k].items()
    ax.set_xlabel(style.plain(f"delta where {arm} = {value}"))
    ax.set_ylabel(style.plain(f"delta where {arm} = {comparisons.reference}"))
    ax.set_title(style.plain(", ".join(f"{n} = {v}" for n, v in visit)), fontsize="small")
