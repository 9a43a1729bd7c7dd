"""Average counts, or shares of people, by group."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from ..analysis.effects.means import By
from ..analysis.effects.means import means as means_table
from ..errors import BdpremError
from ..fit.fit import Fit
from ..tables.columns import label
from . import style
from .estimates import forest_size

_MOST_SERIES, _MOST_GROUPS = 5, 200


def means(
    fit: Fit | pd.DataFrame, by: By = None, *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Each group's median and interval from `means`.

    Of several columns in `by`, the last gets a marker for each of its values, if they are few.

    Args:
        fit: A fit, or the table that `means` gave.
        by: The columns whose values make the groups.
        ax: The axes to draw on.
        **options: The other arguments of `means`, such as `at_least`.

    Examples:
        >>> bd.plots.means(fit, "trt", at_least=10).get_xlabel()
        'Share with true y of 10 or more (95% interval)'
    """
    if isinstance(fit, pd.DataFrame) and (by is not None or options):
        raise BdpremError(
            "A table is drawn as it is. Give its arguments to means, or give the fit."
        )
    table = fit if isinstance(fit, pd.DataFrame) else means_table(fit, by, **options)
    if "measure" not in table.attrs:
        raise BdpremError("plots.means draws a fit, or the table that means gave, not its draws.")
    if len(table) > _MOST_GROUPS:
        raise BdpremError(f"{len(table):,} groups are too many to draw. Draw some rows of means.")
    index: Any = table.index
    if index.nlevels > 1 and len(index.unique(-1)) <= _MOST_SERIES:
        series = {value: table.xs(value, level=-1) for value in index.unique(-1).sort_values()}
        lines = index.droplevel(-1).unique()
    else:
        series, lines = {None: table}, index

    width, height = forest_size(len(lines), len(series))
    ax, handles = style.one_axes(ax, (width - 0.8, height + 0.2 + 0.06 * len(lines))), []
    for k, rows in enumerate(series.values()):
        y = lines.get_indexer(rows.index) + (k - (len(series) - 1) / 2) * 0.6 / len(series)
        look = style.series(k)
        look.update(linestyle="", ms=5)
        ax.hlines(y, rows["lower"], rows["upper"], color=look["color"], linewidth=1.3)
        handles += ax.plot(rows["median"], y, **look, mfc="white" if k % 2 else look["color"])
    style.stripes(ax, [style.plain(", ".join(map(label, _values(each)))) for each in lines])
    ax.set_xlim(0, 1.08 * np.max(table["upper"]) or 1)
    ax.set_ylabel(style.plain(", ".join(map(str, filter(None, lines.names))), 24))
    measure, level = style.plain(table.attrs["measure"], 70), table.attrs["level"]
    ax.set_xlabel(f"{measure} ({100 * level:g}% interval)")
    if table.attrs["at_least"]:
        ax.set_xlim(right=min(ax.get_xlim()[1], 1.01))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    if None not in series:
        labels = [style.named_value(index.names[-1], value) for value in series]
        style.legend(ax, handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    return ax


def _values(entry: Any) -> tuple[Any, ...]:
    return entry if isinstance(entry, tuple) else (entry,)
