"""One count against another, on square-root axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from . import style


def highest(counts: pd.DataFrame) -> float:
    """Where the axes must end to hold every finite count, and the start of any open band."""
    values = counts.to_numpy(dtype=float)
    return (1.3 if np.isinf(values).any() else 1.05) * values[np.isfinite(values)].max(initial=1)


def draw_bands(ax: Axes, x: pd.Series, reports: pd.DataFrame, top: float) -> Any:
    """A vertical line for each report that is a band."""
    low, high = reports["reported_low"].to_numpy(), reports["reported_high"].to_numpy()
    at = low < high
    look: Any = {
        "color": style.MUTED,
        "linewidth": 0.7,
        "alpha": 0.5,
        "rasterized": at.sum() > 2000,
    }
    return ax.vlines(x.to_numpy()[at], low[at], np.minimum(high[at], top), **look)


def root_axes(ax: Axes, top: float, ceiling: int | None = None) -> None:
    """Run both axes from 0 to `top`, and draw the line on which the two counts are equal."""
    ticks = _root_ticks(top)
    if ceiling is not None:
        ticks = [*(tick for tick in ticks if tick < 0.8 * ceiling), ceiling]
    ax.plot([0, top], [0, top], color=style.MUTED, linewidth=0.8, zorder=1)
    for axis, scale in ((ax.xaxis, ax.set_xscale), (ax.yaxis, ax.set_yscale)):
        scale("function", functions=(_root, _square))
        axis.set_ticks(ticks, [f"{tick:,}" for tick in ticks])
        axis.set_minor_locator(NullLocator())
    ax.set(xlim=(-top / 2500, top), ylim=(-top / 2500, top))


def _root(x: Any) -> np.ndarray:
    return np.sign(x) * np.sqrt(np.abs(x))


def _square(x: Any) -> np.ndarray:
    return np.sign(x) * np.square(x)


def _root_ticks(top: float) -> list[int]:
    """Round numbers that stand apart on a square-root axis."""
    ticks = [0]
    for tick in (step * 10**power for power in range(10) for step in (1, 2, 5)):
        if tick <= top and np.sqrt(tick) - np.sqrt(ticks[-1]) > np.sqrt(top) / 14:
            ticks.append(tick)
    return ticks
