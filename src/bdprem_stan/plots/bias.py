"""An effect over a range of assumed differential bias."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..analysis.effects.bias import BiasAnalysis, in_figures
from ..errors import BdpremError
from . import style

_MOST_PANELS = 36


def bias_analysis(analysis: BiasAnalysis, *, ax: Any = None) -> np.ndarray:
    """The true effect and its interval against the assumed bias, a panel for each comparison.

    A square marks where the interval reaches no effect, and a circle where the estimate does. An
    interval that includes no effect with no bias has no square, and the legend says so.

    Args:
        analysis: What `bias_analysis` gave.
        ax: Axes to draw on, one for each comparison.

    Examples:
        >>> len(bd.plots.bias_analysis(bd.bias_analysis(fit, "trt")))
        1
    """
    if not isinstance(analysis, BiasAnalysis):
        raise BdpremError(
            f"This draws the result of bias_analysis(fit, column), not a {type(analysis).__name__}."
        )
    tipping, is_ratio = analysis.tipping_points, analysis.scale == "ratio"
    count, each = len(tipping), len(analysis.table) // len(tipping)
    if count > _MOST_PANELS or each < 2:
        raise BdpremError(
            f"The picture takes at most {_MOST_PANELS} comparisons and at least 2 values of bias, "
            f"and this analysis has {count:,} and {each:,}."
        )
    axes = style.panels(ax, count, 3, (5.2, 3.8) if count == 1 else (3.4, 3.1))
    for k, panel in enumerate(axes):
        rows, points = analysis.table.iloc[k * each : (k + 1) * each], tipping.iloc[k]
        x, none = rows.index.get_level_values(-1).to_numpy(), float(is_ratio)
        panel.fill_between(x, rows["lower"], rows["upper"], color=style.FILL, alpha=0.7, lw=0)
        panel.plot(x, rows["median"], color=style.COLOURS[0])
        panel.axhline(none, color=style.INK, linewidth=0.8)
        panel.axvline(1, color=style.MUTED, linewidth=0.8, linestyle=":")
        marks, labels = [], []
        for name, marker in (("interval", "s"), ("estimate", "o")):
            marks += panel.plot(points[name], none, marker, color=style.COLOURS[1], zorder=3)
            labels.append(f"The {name} reaches no effect at {in_figures(points[name])}")
        if analysis.needs_no_bias.iloc[k]:
            marks[0].set_marker("none")
            marks[0].set_linestyle("none")
            labels[0] = "The interval already includes no effect"
        style.legend(panel, marks, labels, loc="upper right", fontsize="x-small", frameon=True)
        panel.set_xlim(x[0], x[-1])
        style.ratio_axis(panel)
        if is_ratio:
            panel.set_yscale("log")
            narrow = rows["upper"].max() < 1000 * rows["lower"].min()
            panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
            panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.10g}"))
            panel.yaxis.set_minor_formatter(NullFormatter())
        *strata, (_, value) = zip(tipping.index.names, rows.index[0], strict=False)
        title = [f"{value} against {rows['reference'].iloc[0]}"]
        title += [f"{name} = {held}" for name, held in strata]
        panel.set_title(style.plain(", ".join(title)), fontsize="small")
        bias = "bias in the odds" if analysis.on_odds else "bias"
        panel.set_xlabel(f"Assumed {bias}, relative to the reference" if k >= count - 3 else "")
        panel.set_ylabel("" if k % 3 else f"True {analysis.scale} of means")
    return axes
