"""True counts beside their reports: the paper's Figure 5, and all rows at once."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.variation.residuals import BREAKS, ranges, require_true_counts, row_means
from ..design import Design
from ..distributions.arguments import generator
from ..errors import BdpremError
from ..fit.fit import Fit
from ..fit.intervals import stable_mean
from ..fit.predictors import fitted
from ..fit.true_counts import exact_reports, positions, reporting
from ..regressions import Regression
from ..runtime import one_blas_thread
from . import style
from .scatter import draw_bands, highest, root_axes

_MOST_PANELS = 36
_MOST_POINTS = 20_000


@one_blas_thread()
def true_counts(
    fit: Fit, rows: Any = None, *, identifiers: bool = False, ax: Any = None
) -> np.ndarray:
    """The posterior of some rows' true counts, a panel each.

    A solid line marks the report, and a dashed one the mean of that subject's reports. The title
    has the posterior median of the row's rate, or of an estimate's error SD. A band is shaded, and
    its subject has no mean.

    Args:
        fit: A fit of the BDPREM.
        rows: Labels in the data's index. By default up to nine rows: small, large and the largest
            reports, among rows with low, middling and high values of that rate or SD.
        identifiers: Name each panel's subject and row.
        ax: Axes to draw on, one for each row.

    Examples:
        >>> len(bd.plots.true_counts(fit, rows=[0, 5]))
        2
    """
    require_true_counts(fit)
    design = fit.model.design
    at = example_rows(fit) if rows is None else positions(design.frame.index, rows)
    if not 1 <= len(at) <= _MOST_PANELS:
        raise BdpremError(f"Choose from 1 to {_MOST_PANELS} rows to draw, not {len(at):,}.")
    values, rng = fitted(fit.model, fit.posterior, at), generator(fit.provenance["seed"])
    draws = fit.model.composition.route.draw_true(design.reports.take(at), values, rng)
    noise, letter = values["reporting"], reporting(fit.model).letter
    reports = pd.Series(exact_reports(design))[design.reports.reported]
    averages = reports.groupby(design.subject[reports.index]).agg(lambda y: y.mean(skipna=False))
    axes = style.panels(ax, len(at), 3, (2.7, 2.1))
    whose = "Subject's mean" if design.has_people else f"Mean of its {design.group}"
    shown: dict[str, Any] = {}
    for k, (panel, row) in enumerate(zip(axes, at, strict=True)):
        z, subject = draws[..., k].ravel(), design.subject[row]
        step = int(np.ptp(z)) // 40 + 1
        heights = np.bincount((z - z.min()) // step) / (z.size * step)
        style.histogram(panel, z.min() + step * np.arange(len(heights)), heights)
        report, marks = _mark_report(panel, design, row, 0.66 if k == 0 else 1)
        if design.group and not np.isnan(average := averages.get(subject, np.nan)):
            look: Any = {"color": style.COLOURS[1], "linestyle": "--", "linewidth": 1.4}
            marks[whose] = panel.axvline(average, 0, 0.66 if k == 0 else 1, **look)
        shown = marks | shown
        stable = not np.isnan(stable_mean(draws[..., [k]] + 1).item())
        centre = f"mean Z = {z.mean():.1f}" if stable else f"median Z = {np.median(z):g}"
        if design.reports.record[row] >= 0:
            centre = f"record Z = {design.reports.record[row]}"
        title = f"{report}, {centre}, {letter} = {np.median(noise[..., k]):.3g}"
        if identifiers:
            who = f"{design.group} {design.subjects[subject]}, " if design.group else ""
            title = f"{style.plain(f'{who}row {design.frame.index[row]}', 36)}\n{title}"
        panel.set_title(title, fontsize="small")
        panel.set_xlabel("True count" if k >= len(at) - 3 else "")
        panel.set_ylabel("" if k % 3 else "Probability")
        if k == 0:
            panel.set_yticks([tick for tick in panel.get_yticks() if tick <= heights.max()])
            panel.set_ylim(top=1.6 * heights.max())
    names = sorted(shown)
    style.legend(axes[0], [shown[name] for name in names], names, loc="upper right", borderpad=0)
    return axes


def _mark_report(panel: Axes, design: Design, row: int, top: float) -> tuple[str, dict[str, Any]]:
    """Draw a row's report up to this share of the height. Give its words, and its mark by name."""
    low, high = design.y[row], design.upper[row]
    if low == high:
        return f"Y = {low}", {"Report": panel.axvline(low, 0, top, color=style.INK, linewidth=1.4)}
    if not design.reports.reported[row]:
        return "No report", {}
    words = f"Y = {low} to {high:.0f}" if np.isfinite(high) else f"Y ≥ {low}"
    end = high + 0.5 if np.isfinite(high) else max(panel.get_xlim()[1], 1.2 * low + 1)
    band = panel.axvspan(low - 0.5, end, 0, top, color=style.INK, alpha=0.15, linewidth=0)
    return words, {"Reported band": band}


def example_rows(fit: Fit) -> np.ndarray:
    """The positions of up to nine rows that span the rates and the reports.

    They have no record, unless every row has.
    """
    design, draws = fit.model.design, fit.posterior
    means = {
        name: each.mean(axis=(0, 1)) for name, each in (draws.parameters | draws.effects).items()
    }
    log_rate = design.rows.predictors(means)["reporting"]
    rows = design.reports.unknown if design.reports.unknown.size else design.reports.known
    chosen = []
    for third in np.array_split(rows[np.argsort(log_rate[rows], kind="stable")], min(3, len(rows))):
        by_report = third[np.argsort(design.y[third], kind="stable")]
        small, large, largest = (by_report[round(q * (len(third) - 1))] for q in (0.3, 0.9, 1))
        y = design.y[by_report]
        between = by_report[(design.y[small] < y) & (y < design.y[largest])]
        if design.y[large] == design.y[largest] and between.size:  # as where they pile at a ceiling
            large = between[between.size // 2]
        chosen += [small, large, largest]
    return np.array(list(dict.fromkeys(chosen)))


def reported_against_true(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """Each row's report against the posterior mean of its true count, on square-root axes.

    A band is a vertical line, which for an open band runs to the top. A row with no report is left
    out.

    Args:
        fit: A fit of the BDPREM.
        ax: Axes to draw on.

    Examples:
        >>> bd.plots.reported_against_true(fit).get_ylabel()
        'Reported count'
    """
    return draw_reported_against_true(row_means(fit), reporting(fit.model), ax)


def draw_reported_against_true(means: pd.DataFrame, noise: Regression, ax: Axes | None) -> Axes:
    """The same from a frame such as `row_means` gives."""
    ax = style.one_axes(ax, (5.2, 4.8))
    top = highest(means.filter(regex="^(reported|mean)"))
    handles, labels = [], []
    if "reported_low" in means:
        handles, labels = [draw_bands(ax, means["mean"], means, top)], ["Reported band"]
    means = means[means["reported"].notna().to_numpy()]
    if len(means) > _MOST_POINTS:  # points that would be drawn on top of each other
        cells = (300 * (means[["reported", "mean"]] / top) ** 0.5).round()
        cells["band"] = np.digitize(means[noise.quantity], BREAKS)
        means = means[~cells.duplicated().to_numpy()]
    band = np.digitize(means[noise.quantity], BREAKS)
    for k, present in enumerate(np.unique(band)):
        rows = means[band == present]
        look = style.series(k)
        look.update(linestyle="", mfc="none", ms=4, mew=0.7)
        handles += ax.plot(
            rows["mean"], rows["reported"], **look, zorder=5 - k, rasterized=len(means) > 2000
        )
        labels.append(f"{noise.letter} {ranges(BREAKS)[present]}")
    root_axes(ax, top)
    ax.set(xlabel="True count (posterior mean)", ylabel="Reported count")
    style.legend(ax, handles, labels, loc="upper left", frameon=True)
    return ax
