"""Pictures that check a fit: the rootogram, and the chains' traces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ..analysis.checks.predictive import Replicates, replicate
from ..analysis.fits import require_fit
from ..analysis.scenarios import listed
from ..errors import BdpremError, did_you_mean
from ..fit.diagnostics import LARGEST_R_HAT
from ..fit.fit import Fit
from ..fit.intervals import tails
from ..fit.predictors import Subject
from . import style

_MOST_TRACES = 48
_MOST_POINTS = 1000


def rootogram(
    fit: Fit,
    *,
    subject: Subject = "known",
    largest: int | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """How often each count was reported, beside how often the model expects it.

    The frequencies are on a square-root axis. Each band has a bar of its own.

    Args:
        fit: The fit.
        subject: Simulate the "known" subjects again, or "new" ones, as in `predictive_checks`.
        largest: Counts and bands that start above this share the last bar.
        replicates: The number of data sets simulated, up to one for each draw.
        level: The probability of the interval about each expected frequency.
        seed: It defaults to the fit's.
        ax: The axes to draw on. By default a new figure is made.

    Examples:
        >>> bd.plots.rootogram(fit, largest=9).get_xticklabels()[-1].get_text()
        '10+'
    """
    tails(level)
    return draw_rootogram(replicate(fit, subject, replicates, seed, largest), level, ax)


def draw_rootogram(replicates: Replicates, level: float, ax: Axes | None) -> Axes:
    """The same from replicates already simulated."""
    observed, simulated = replicates.frequencies[0], replicates.frequencies[1:]
    lower, upper = np.quantile(simulated, tails(level), axis=0, method="inverted_cdf")
    x, last = np.arange(len(observed)), len(observed) - 1
    ax = style.one_axes(ax, (6.4, 3.6))
    bars = ax.bar(x, np.sqrt(observed), color=style.FILL, width=0.85)
    ax.vlines(x, np.sqrt(lower), np.sqrt(upper), color=style.INK, linewidth=1)
    (points,) = ax.plot(x, np.sqrt(simulated.mean(axis=0)), "o", color=style.INK, markersize=3)
    labels = [
        f"{low:.0f}" + ("" if low == high else "+" if high == np.inf else f"-{high:.0f}")
        for low, high in replicates.answers
    ]
    step = 1 if last <= 12 else 5 * (last // 50 + 1)
    if has_bands := any("-" in label for label in labels):
        step = last // 24 + 1
    ticks = [*range(0, last - step // 2, step), last]
    crowded = has_bands and sum(len(labels[k]) + 2 for k in ticks) > 12 * _inches(ax)[0]
    ax.set_xticks(ticks, [labels[k] for k in ticks], rotation=90 * crowded)
    keys = {"Observed": bars, f"Expected, with {100 * level:g}% interval": points}
    frequency_axis(ax, x, np.sqrt(np.maximum(observed, upper)), keys)
    return ax


def frequency_axis(ax: Axes, x: np.ndarray, tops: np.ndarray, keys: Mapping[str, Any]) -> None:
    """Label a square-root axis, and make it tall enough for the legend to clear what is drawn."""
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda root, _: f"{root**2:,.0f}"))
    ax.set(xlabel="Reported count", ylabel="Rows (square-root scale)")
    style.legend(ax, list(keys.values()), list(keys), loc="upper right")
    # The layout may yet shrink the axes, so the legend's share of them is taken generously.
    wide, tall = 1.3 * (_inches(ax.get_legend()) + 0.1) / _inches(ax)
    left, right = ax.get_xlim()
    beneath = tops[x + 0.5 >= right - wide * (right - left)].max(initial=0)
    ax.set_ylim(0, max(1.05 * tops.max(initial=1), beneath / max(1 - tall, 0.3)))


def _inches(artist: Any) -> np.ndarray:
    return artist.get_window_extent().size / artist.figure.dpi


def traces(fit: Fit, parameters: Sequence[str] | None = None, *, ax: Any = None) -> np.ndarray:
    """The chains of some parameters, a panel each.

    Long chains are drawn at evenly spaced draws.

    Args:
        fit: The fit.
        parameters: Rows of `Fit.summary`; by default the six that mix least well.
        ax: An array of axes, one for each parameter. By default a new figure is made.

    Examples:
        >>> len(bd.plots.traces(fit, ["alpha[lbase]", "D_beta"]))
        2
    """
    require_fit(fit)
    summary, names = fit.summary(), fit.model.parameter_names
    shown = slowest(fit) if parameters is None else listed(parameters)
    for name in shown:
        if name not in names:
            raise BdpremError(f"The fit has no parameter {name!r}.{did_you_mean(name, names)}")
    if not 1 <= len(shown) <= _MOST_TRACES:
        raise BdpremError(f"Choose from 1 to {_MOST_TRACES} parameters, not {len(shown)}.")
    draws = fit.parameter_draws()
    x = np.arange(0, draws.shape[1], (draws.shape[1] - 1) // _MOST_POINTS + 1)
    axes = style.panels(ax, len(shown), 2, (4.0, 1.6))
    for k, (panel, name) in enumerate(zip(axes, shown, strict=True)):
        for chain, values in enumerate(draws[:, x, names.index(name)]):
            look = style.series(chain) | {"marker": ""}
            panel.plot(x + 1, values, **look, linewidth=0.5, alpha=0.8, rasterized=True)
        title = f"{style.plain(name, 32)}  (R-hat {summary['r_hat'][name]:.3f})"
        panel.set_title(title, fontsize="small", loc="left")
        panel.set(xlabel="Draw" if k >= len(shown) - 2 else "", xmargin=0)
        panel.yaxis.set_major_locator(MaxNLocator(3))
    return axes


def slowest(fit: Fit, most: int = 6) -> list[str]:
    """The parameters with the worst R-hat if it is too large, and then with the least bulk ESS."""
    table = fit.summary()
    table["r_hat"] = table["r_hat"].clip(lower=LARGEST_R_HAT)
    ranked = table.sort_values(["r_hat", "ess_bulk"], ascending=[False, True], na_position="first")
    return list(ranked.index[:most])
