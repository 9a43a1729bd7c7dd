"""Pictures of rounding: the heaps in the reports, and the chances of rounding a count."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ..analysis.checks.predictive import replicate
from ..analysis.fits import require_fit
from ..analysis.variation import rounding
from ..errors import BdpremError
from ..fit.fit import Fit
from ..fit.intervals import tails
from . import style
from .checks import frequency_axis

_MOST_BARS, _MOST_ROWS = 120, 60
_ROUND = style.COLOURS[1]


def heaps(
    fit: Fit,
    *,
    largest: int | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How often each count above zero was reported exactly, and how often the fit expects it.

    The multiples that the model rounds to, or else those of five, have darker bars. Reports in
    bands are left out of the data and of the replicates alike.

    Args:
        fit: A fit, with or without `heaping`.
        largest: The last count drawn. By default it covers 98% of the reports, up to 120.
        replicates: The number of data sets simulated, up to one for each draw.
        level: The probability of the interval about each expected frequency.
        seed: It defaults to the fit's.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> len(bd.plots.heaps(fit, largest=30).patches)
        30
    """
    require_fit(fit)
    ends, design = tails(level), fit.model.design
    if not (exact := design.y[design.exact & (design.y > 0)]).size:
        raise BdpremError(
            "No report is an exact count above zero, so there are no heaps to draw. "
            "plots.rootogram draws the bands."
        )
    if largest is None:
        largest = int(np.clip(np.ceil(np.quantile(exact, 0.98) / 10) * 10, 10, _MOST_BARS))
    drawn = replicate(fit, "known", replicates, seed, largest)
    low, high = drawn.answers.T
    shown = (low == high) & (low > 0)
    x, observed, simulated = low[shown], drawn.frequencies[0, shown], drawn.frequencies[1:, shown]
    multiples = np.array(design.spec.heaping or (5,))
    is_round = (x[:, None] % multiples == 0).any(axis=1)

    ax = style.one_axes(ax, (7.2, 3.6))
    ax.bar(x, np.sqrt(observed), 0.85, color=np.where(is_round, _ROUND, style.FILL))
    lower, upper = np.sqrt(np.quantile(simulated, ends, axis=0, method="inverted_cdf"))
    ax.vlines(x, lower, upper, color=style.INK, linewidth=0.6)
    (points,) = ax.plot(x, np.sqrt(simulated.mean(axis=0)), "o", color=style.INK, markersize=2.2)
    ax.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 5, 10]))
    ax.set_xlim(0, largest + 1)
    smallest = [k for k in multiples if np.count_nonzero(k % multiples == 0) == 1]
    keys = {
        f"Observed, a multiple of {' or '.join(map(str, smallest))}": Patch(color=_ROUND),
        "Observed, another count": Patch(color=style.FILL),
        f"Expected, with {100 * level:g}% interval": points,
    }
    frequency_axis(ax, x, np.maximum(np.sqrt(observed), upper), keys)
    return ax


def rounding_table(
    fit: Fit,
    counts: int | Iterable[int] = rounding.USUAL_COUNTS,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The chance of each way of writing down some recalled counts, with its interval.

    Args:
        fit: A fit with `heaping`.
        counts: The counts recalled.
        level: The probability of the equal-tailed intervals.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> heaped = bd.fit_prem(epil[:60], "y ~ lbase", heaping=[5], seed=1)
        >>> [label.get_text() for label in bd.plots.rounding_table(heaped, 23).get_yticklabels()]
        ['23 is not rounded', '23 becomes 25 (nearest 5)']
    """
    table = rounding.rounding_table(fit, counts, level=level).dropna().reset_index()
    if len(table) > _MOST_ROWS:
        raise BdpremError(
            f"The picture holds {_MOST_ROWS} rows, not {len(table)}. Give fewer counts."
        )
    kept = (table["rounding"] == "none").to_numpy()
    y = np.arange(len(table)) + 0.7 * kept.cumsum()
    ax = style.one_axes(ax, (6.4, 0.9 + 0.24 * y[-1]))
    ax.barh(y, table["mean"], 0.8, color=np.where(kept, style.FILL, _ROUND))
    ax.hlines(y, table["lower"], table["upper"], color=style.INK, linewidth=1)
    labels = [
        f"{r} is not rounded" if way == "none" else f"{r} becomes {written} ({way})"
        for r, way, written in table[["recalled", "rounding", "written"]].to_numpy()
    ]
    ax.set_yticks(y, labels)
    ax.set(xlim=(0, 1), ylim=(y[-1] + 0.8, y[0] - 0.8), ylabel="Count recalled")
    ax.set_xlabel(f"Chance, with {100 * level:g}% interval")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return ax
