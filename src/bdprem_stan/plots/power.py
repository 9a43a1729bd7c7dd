"""Power against the size of a trial."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import ndtr

from ..analysis.planning.power import WANTED, probits
from ..errors import BdpremError
from . import style

_NO_LINE: dict[str, Any] = {"linestyle": "none"}
_NO_MARKER: dict[str, Any] = {"marker": "none"}


def power(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Power against the number of subjects, with bars of two Monte Carlo errors.

    There is a line for each ratio, drop-out and share with records. A dotted line drops from where
    it reaches 80%, and the legend gives that size.

    Args:
        table: What `power` gave.
        ax: The axes to draw on.

    Examples:
        >>> table = bd.power(fit, "trt", ratio=0.5, subjects=[20, 60], replicates=2, cores=1)
        >>> bd.plots.power(table).get_ylabel()
        'Power'
    """
    is_table = isinstance(table, pd.DataFrame) and {"power", "se", "needed"} <= set(table.columns)
    if not (is_table and table.index.names[-1] == "subjects"):
        raise BdpremError("This draws the table that power(fit, column, ...) gives.")
    ax, varied = style.one_axes(ax), list(table.index.names[:-1])
    marks, labels = [], []
    curves: Any = table.reset_index().groupby(varied or (lambda _: 0))
    for k, (_, curve) in enumerate(curves):
        look, y, reach = style.series(k), curve["power"], 2 * curve["se"]
        bars = [np.minimum(reach, y), np.minimum(reach, 1 - y)]
        points = ax.errorbar(curve["subjects"], y, bars, capsize=2, **look | _NO_LINE)
        (line,) = ax.plot(*_between(curve.dropna(subset="power")), **look | _NO_MARKER)
        marks.append((points[0], line))
        words = [f"{name} {curve[name].iloc[0]:g}" for name in varied]
        if np.isfinite(needed := curve["needed"].iloc[0]):
            ax.plot([needed, needed], [0, WANTED], ":", color=look["color"], linewidth=1)
            words.append(f"{WANTED:.0%} at {needed:,.0f}")
        labels.append(", ".join(words))
    ax.axhline(WANTED, color=style.MUTED, linewidth=0.8)
    ax.set(xlabel="Subjects in all arms", ylabel="Power", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    if any(labels):
        style.legend(ax, marks, labels, loc="best", frameon=True)
    return ax


def _between(curve: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The line through the points, by the rule that gives the size `needed`."""
    roots = np.sqrt(curve["subjects"].to_numpy())
    if not roots.size:
        return roots, roots
    steps = np.union1d(np.linspace(roots[0], roots[-1], 100), roots)
    return steps**2, ndtr(np.interp(steps, roots, probits(curve)))
