"""The fitted report against the truth, with its spread, over any records."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis.variation.given_truth import reports_given_truth
from ..analysis.variation.residuals import require_true_counts
from ..fit.fit import Fit
from . import style
from .scatter import draw_bands, root_axes

_FEW_BEYOND = 0.995  # the quantile of the reports that the axes must hold


def reporting_curve(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """How each true count is reported, by the fit and in any records, on square-root axes.

    The line is the mean report, and the shading holds 50% and 95% of the reports. They are of rows
    like the fitted ones, with their people's own biases and any rounding, before any band. Each
    circle is a record beside its report, and is larger where several rows share it.

    Args:
        fit: A fit from `fit_bdprem`.
        ax: Axes to draw on.

    Examples:
        >>> bd.plots.reporting_curve(fit).get_xlabel()
        'True count'
    """
    require_true_counts(fit)
    design, ceiling = fit.model.design, fit.model.design.rows.ceiling
    checked = design.reports.reported & (design.reports.record >= 0)
    record, low, high = (each[checked] for each in (design.reports.record, design.y, design.upper))
    usual = 0 if checked.sum() > checked.size / 10 else np.quantile(design.y, _FEW_BEYOND)
    largest = int(max(design.reports.record.max(), usual, 2))
    if ceiling is not None:
        largest = int(ceiling.max())
    curve = reports_given_truth(fit, int(min(largest, fit.model.composition.count.largest)))
    nearly_all = np.quantile(low, _FEW_BEYOND, method="higher") if low.size else 0
    top = 1.05 * max(largest, curve[0.975].max(), nearly_all)

    ax = style.one_axes(ax, (5.2, 4.8))
    marks: dict[str, Any] = {}
    (marks["Mean report"],) = ax.plot(curve.index, curve["mean"], color=style.COLOURS[0], zorder=4)
    for share, ends, alpha in ((50, (0.25, 0.75), 0.9), (95, (0.025, 0.975), 0.35)):
        shade: Any = {"color": style.FILL, "alpha": alpha, "linewidth": 0, "zorder": 0.5}
        marks[f"{share}% of reports"] = ax.fill_between(
            curve.index, curve[ends[0]], curve[ends[1]], **shade
        )
    if (exact := low == high).any():
        (z, y), rows = np.unique([record[exact], low[exact]], axis=1, return_counts=True)
        look: Any = {"color": style.COLOURS[1], "linewidth": 0.7, "rasterized": z.size > 2000}
        size, shown = np.minimum(9 * np.sqrt(rows), 200), y <= top
        marks["Records"] = ax.scatter(z[shown], y[shown], size[shown], **look, clip_on=False)
        marks["Records"].set_facecolor("none")
        if not shown.all():
            marks["Higher reports"] = ax.scatter(
                z[~shown], top + 0 * z[~shown], 14, marker="^", **look, clip_on=False
            )
    if not exact.all():
        bands = pd.DataFrame({"reported_low": low, "reported_high": high})
        marks["Records with a band"] = draw_bands(ax, pd.Series(record), bands, top)
    root_axes(ax, top, None if ceiling is None else largest)
    ax.set(xlabel="True count", ylabel="Reported count", xlim=(ax.get_xlim()[0], 1.05 * largest))
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}
    style.legend(ax, list(marks.values()), list(marks), **above)
    return ax
