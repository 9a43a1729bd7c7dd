"""The paper's Figures 2 and 3: coefficients across priors and models."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.effects import estimates
from ..analysis.fits import Fits, named
from ..analysis.scenarios import listed
from ..errors import BdpremError, did_you_mean
from ..fit.fit import Fit
from ..regressions import Regression
from . import style


def forest(
    fits: Fits,
    part: str = "mean",
    *,
    terms: Sequence[str] | None = None,
    ratios: bool = False,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Each term's posterior mean and interval, for every fit that has the term.

    Args:
        fits: One fit, a list, or a mapping of names to fits.
        part: "mean", "reporting", "dispersion", "bias", "false_reports", "exact_reports", "recall"
            or "heaping".
        terms: The terms to show, in order. By default all, and then the random effects' SDs, which
            are named as in "SD(Intercept)" for the subject, and otherwise "SD(Intercept | site)".
        ratios: Show the medians of exp(coefficient) on a log axis. SDs are then left out. Terms
            that stand in for a missing intercept are not ratios, and are marked as levels.
        level: The probability of the equal-tailed intervals.
        ax: The axes to draw on.

    Examples:
        >>> bd.plots.forest(fit, ratios=True).get_xscale()
        'log'
    """
    every = named(fits)
    chosen = estimates.having(every, part)
    estimates.warn_of_unlike(chosen, part)
    tables = {name: _estimates(fit, part, ratios, level) for name, fit in chosen.items()}
    known = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    sds_last = sorted(known, key=lambda term: term.startswith("SD("))
    shown = sds_last if terms is None else list(dict.fromkeys(listed(terms)))
    if not shown:
        raise BdpremError("terms is empty. Name some, or leave it out to show all.")
    for term in shown:
        if term not in known:
            raise BdpremError(f"No fit has the term {term!r}.{did_you_mean(term, known)}")

    ax = style.one_axes(ax, forest_size(len(shown), len(tables)))
    handles = []
    for k, (name, table) in enumerate(tables.items()):
        place = list(every).index(name)  # so that a fit looks the same in both parts
        rows, look = table.reindex(shown), style.series(place)
        y = np.arange(len(shown)) + (k - (len(tables) - 1) / 2) * 0.75 / len(tables)
        ax.hlines(y, rows["lower"], rows["upper"], color=look["color"], linewidth=1.3)
        look.update(linestyle="", ms=4.5, mfc="white" if place % 2 else look["color"])
        handles += ax.plot(rows["point"], y, **look)
    ax.axvline(1 if ratios else 0, color=style.MUTED, linewidth=0.8, zorder=1)
    levels = {name: estimates.level_terms(fit, part) for name, fit in chosen.items() if ratios}
    marks = [
        _mark([term in levels[name] for name in levels if term in tables[name].index])
        for term in shown
    ]
    labels = [style.plain(term) + mark for term, mark in zip(shown, marks, strict=True)]
    style.stripes(ax, labels)
    kinds = [own for own, _ in estimates.alike(chosen, part)]
    measure = _measure(kinds, ratios) if not any(marks) else "exp(coefficient)"
    ax.set_xlabel(f"{measure}, with {100 * level:g}% credible interval")
    if ratios:
        style.ratio_axis(ax)
    if len(tables) > 1:
        above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": min(len(tables), 2)}
        style.legend(ax, handles, list(tables), **above)
    return ax


def forest_size(terms: int, fits: int) -> tuple[float, float]:
    """A figure size, in inches, that leaves each interval room."""
    legend = 0.22 * ((fits + 1) // 2) if fits > 1 else 0
    return 6.8, min(0.8 + legend + terms * (0.14 + 0.065 * fits), 200)


def _measure(kinds: list[Regression], ratios: bool) -> str:
    own, *others = kinds
    if others or not own.has_formula:
        return "exp(coefficient)" if ratios else "Coefficient"
    if ratios:
        return f"{own.ratio.capitalize()} of {own.noun}s"
    return f"Coefficient ({own.scale} scale)"


def _mark(is_level: list[bool]) -> str:
    return "" if not any(is_level) else " (level)" if all(is_level) else " (level in some fits)"


def _estimates(fit: Fit, part: str, ratios: bool, level: float) -> pd.DataFrame:
    if ratios:
        # exp() of a wide interval, such as a covariate's in tiny units, can leave the floats.
        table = estimates.ratios(fit, part, level).clip(1e-100, 1e100)
        return table.rename(columns={"median": "point"})
    draws = pd.concat(
        [estimates.coefficient_draws(fit, part), estimates.sd_draws(fit, part)], axis=1
    )
    return estimates.intervals(draws, level).assign(point=draws.mean())
