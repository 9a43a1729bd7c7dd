"""Each site's or interviewer's effects, in order of size."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.effects.group_effects import group_effects as effects_table
from ..errors import sentence_case
from ..fit.fit import Fit
from . import style

_MOST_NAMED, _EXTREMES = 40, 5


def group_effects(
    fit: Fit,
    factor: str | None = None,
    *,
    part: str | None = None,
    level: float = 0.95,
    ax: Any = None,
) -> np.ndarray:
    """The ratios of `group_effects`, with a panel for each random effect and a line for each level.

    A level whose interval leaves out 1 is drawn dark and filled. Up to 40 levels are each named,
    with their sizes. Of more, only the highest and lowest dark ones are.

    Args:
        fit: A fit with random effects.
        factor: A grouping factor. By default, all but the subject, or the subject if no other
            factor has effects.
        part: Only the effects on the "mean", the "reporting" rate or the "bias". By default, all.
        level: The probability of the equal-tailed intervals.
        ax: Axes to draw on, one for each random effect.

    Examples:
        >>> (panel,) = bd.plots.group_effects(fit)
        >>> panel.get_ylabel()
        '59 levels of subject, in order'
    """
    table = effects_table(fit, factor, part=part, level=level)
    effects: dict[Any, pd.DataFrame] = dict(list(table.groupby(level=[0, 1, 2], sort=False)))
    lines = max(len(each) if len(each) <= _MOST_NAMED else 20 for each in effects.values())
    axes = style.panels(ax, len(effects), 2, (4.2 if len(effects) > 1 else 6.4, 1.2 + 0.17 * lines))
    for panel, ((name, own, term), rows) in zip(axes, effects.items(), strict=True):
        _draw(panel, rows.droplevel([0, 1, 2]).sort_values("median", kind="stable"), name)
        regression = fit.model.composition.regressions[own]
        slope = "" if term == "Intercept" else f", slope of {style.plain(term, 20)}"
        panel.set_title(f"{sentence_case(regression.title)}{slope}", fontsize="medium")
        against = f"{regression.ratio.capitalize()} to a typical {style.plain(name, 14)}"
        panel.set_xlabel(f"{against} ({100 * level:g}% interval)")
    return axes


def _draw(ax: Axes, rows: pd.DataFrame, factor: str) -> None:
    count, named = len(rows), len(rows) <= _MOST_NAMED
    y, ratios = np.arange(count), rows[["median", "lower", "upper"]].clip(1e-100, 1e100)
    above, below = (rows["lower"] > 1).to_numpy(), (rows["upper"] < 1).to_numpy()
    width, size = (1.3, 4.5) if named else (min(1.2, 130 / count), 2.0)
    dark = style.COLOURS[0]
    looks = (~above & ~below, "#9aa3ad", "white"), (above | below, dark, dark)
    for which, colour, face in looks:
        median, lower, upper = ratios[which].to_numpy().T
        ax.hlines(y[which], lower, upper, color=colour, linewidth=width)
        ax.plot(median, y[which], "o", ms=size, color=colour, mfc=face if named else colour)
    ax.axvline(1, color=style.MUTED, linewidth=0.8, zorder=1)
    style.ratio_axis(ax)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    if named:
        unit = "subjects" if rows["subjects"].max() > 1 else "rows"
        ax.set_yticks(y, [f"{style.plain(name, 22)} ({n:,})" for name, n in rows[unit].items()])
        ax.set(ylim=(-0.7, count - 0.3), ylabel=f"{style.plain(factor, 14)} ({unit})")
        return
    ax.set(yticks=[], ylabel=f"{count:,} levels of {style.plain(factor, 14)}, in order")
    corners: dict[str, Any] = {
        "Highest": (rows.index[above][::-1], 0.01, 0.99, {"ha": "left", "va": "top"}),
        "Lowest": (rows.index[below], 0.99, 0.01, {"ha": "right", "va": "bottom"}),
    }
    for heading, (names, across, up, align) in corners.items():
        if len(names):
            text = "\n".join([f"{heading}:", *(style.plain(n, 14) for n in names[:_EXTREMES])])
            ax.text(across, up, text, transform=ax.transAxes, fontsize="small", **align)
