"""An effect under each of the models that were tried."""

from __future__ import annotations

from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.robustness.result import Robustness
from ..errors import BdpremError
from . import style

_WIDTH = 38  # characters in a line of a model's name


def robustness(result: Robustness, *, ax: Any = None) -> Axes | np.ndarray:
    """A forest plot of the models, the best predictor first. Its equals have filled marks.

    Args:
        result: What `robustness` gave.
        ax: The axes to draw on, or an array with one for each comparison.

    Examples:
        >>> first = epil[epil["period"] == 1]
        >>> few = bd.fit_prem(first, "y ~ trt + lbase", dispersion="~ 1", draws="auto", seed=1)
        >>> bd.plots.robustness(bd.robustness(few, "trt")).get_xscale()
        'log'
    """
    if not isinstance(result, Robustness):
        raise BdpremError(
            f"This draws the result of robustness(fit, column), not a {type(result).__name__}."
        )
    tables = result.by_comparison()
    axes = style.panels(ax, len(tables), 1, panel_size(result))
    for panel, (comparison, table) in zip(axes, tables.items(), strict=True):
        _draw(panel, table, result.null)
        panel.set_title(style.plain(comparison, 60), fontsize="medium")
        panel.set_xlabel(f"{result.scale.capitalize()}, with {100 * result.level:g}% interval")
        if result.scale == "ratio":
            style.ratio_axis(panel)
    return axes[0] if len(axes) == 1 else axes


def panel_size(result: Robustness) -> tuple[float, float]:
    """A size, in inches, that leaves each model's name room."""
    lines = max(len(_lines(name)) for name in result.fits)
    return 7.2, 1.0 + len(result.fits) * (0.14 + 0.14 * lines)


def _lines(name: str) -> list[str]:
    return [style.plain(line) for line in wrap(name, _WIDTH)]


def _draw(ax: Axes, table: pd.DataFrame, null: float) -> None:
    y, equal = np.arange(len(table)), table["equal"].to_numpy()
    colours = np.where(equal, style.COLOURS[0], style.MUTED).tolist()
    faces = np.where(equal, style.COLOURS[0], "white").tolist()
    ax.hlines(y, table["lower"], table["upper"], colors=colours, linewidth=1.3)
    ax.scatter(table["median"], y, s=26, facecolors=faces, edgecolors=colours, zorder=3)
    ax.axvline(null, color=style.MUTED, linewidth=0.8, zorder=1)
    style.stripes(ax, ["\n".join(_lines(name)) for name in table.index])
    gaps = ["no score" if np.isnan(gap) else f"{gap:,.1f}" for gap in table["elpd_difference"]]
    right = ax.secondary_yaxis("right")
    right.set_yticks(y, [gap.replace("-", "\N{MINUS SIGN}") for gap in gaps], fontsize="small")
    right.set_ylabel("elpd difference", fontsize="small")
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)
