"""Reports and estimated true counts against the records that were held out."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..analysis.checks.held_out import TrueCountCheck
from ..errors import BdpremError
from . import style
from .scatter import draw_bands, highest, root_axes


def check_true_counts(check: TrueCountCheck, *, ax: Any = None) -> np.ndarray:
    """The report against the record, and beside it the model's estimate, on square-root axes.

    A band is a vertical line. A cross marks an estimate whose interval missed the record.

    Args:
        check: What `check_true_counts` gave.
        ax: Two axes to draw on.

    Examples:
        >>> some = epil.assign(diary=epil["y"].where(epil["subject"] <= 8)).head(48)
        >>> checked = bd.fit_bdprem(some, "y ~ lbase", recorded="diary", seed=1)
        >>> len(bd.plots.check_true_counts(bd.check_true_counts(checked, folds=2)))
        2
    """
    if not isinstance(check, TrueCountCheck):
        raise BdpremError(
            f"This draws the result of check_true_counts(fit), not a {type(check).__name__}."
        )
    table, errors = check.table, check.summary()["mae"]
    left, right = axes = style.panels(ax, 2, 2, (3.8, 3.8))
    top = highest(table.filter(regex="^(record|reported|estimate)"))
    look: Any = {"linestyle": "", "ms": 4, "mew": 0.7, "rasterized": len(table) > 2000}
    dots = look | {"marker": "o", "mfc": "none", "color": style.COLOURS[0], "alpha": 0.6}
    crosses = look | {"marker": "x", "color": style.COLOURS[1]}
    left.plot(table["record"], table["reported"], **dots)
    if "reported_low" in table:
        draw_bands(left, table["record"], table, top)
    hit, missed = (table[table["covered"].to_numpy() == each] for each in (True, False))
    marks = right.plot(hit["record"], hit["estimate"], **dots)
    marks += right.plot(missed["record"], missed["estimate"], **crosses)
    labels = [f"{100 * check.level:g}% interval covers ({check.coverage:.0%})", "Interval misses"]
    style.legend(right, marks, labels, loc="upper left")
    for panel, name, label in zip(axes, ("reports", "model"), ("Report", "Estimate"), strict=True):
        root_axes(panel, top)
        panel.set(xlabel="Record", ylabel=label)
        if name in errors:
            error = f"{errors[name]:,.{2 if errors[name] < 10 else 0}f}"
            panel.set_title(f"{name.capitalize()}: mean absolute error {error}", fontsize="small")
    return axes
