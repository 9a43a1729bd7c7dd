"""The paper's Figure 4: each arm's mean over time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..analysis import scenarios
from ..analysis.derived_covariates import MOST_LEVELS
from ..analysis.effects.averages import Measure
from ..analysis.effects.samples import Sample, is_sample
from ..analysis.effects.standardize import standardized_means
from ..analysis.fits import Fits, named
from ..design import Design
from ..errors import BdpremError, warn
from ..fit.fit import Fit
from ..fit.intervals import median_and_interval
from ..runtime import one_blas_thread
from ..tables.columns import is_category
from . import style


@one_blas_thread()
def trajectories(
    fits: Fits,
    time: str | None = None,
    arm: str | None = None,
    *,
    at: Mapping[str, Any] | str | None = None,
    subject: str | Mapping[str, str] = "typical",
    level: float = 0.95,
    ax: Any = None,
) -> np.ndarray:
    """The mean count over time, a line for each arm and a panel for each fit, on one y axis.

    The lines join posterior medians.

    Args:
        fits: One fit, a list, or a mapping of names to fits.
        time: The covariate along the x axis. Leave out both it and `arm` to have them found from
            the design: one that tells a subject's visits apart, and one that groups subjects.
        arm: The covariate whose values get a line each.
        at: Values for the other covariates, with the defaults of `contrast`, from the first fit.
            With "observed", each point is the average over the fitted rows of that visit, all put
            in that arm: the means that `contrast(fit, arm, by=time, at="observed")` compares.
            Along a time with over 20 values, it is over all the rows, put at that time too.
        subject: A "typical" subject, or the "population" average. With several grouping factors,
            one word for all or a mapping with one for each. With "observed", also "known".
        level: The probability of the credible intervals, which are for the mean.
        ax: Axes to draw on, one for each fit.

    Examples:
        >>> bd.plots.trajectories(fit, "lbase", "trt")[0].get_ylabel()
        'Mean y'
    """
    chosen = named(fits)
    measures = [Measure.of(fit, "mean", subject, known=is_sample(at)) for fit in chosen.values()]
    design = next(iter(chosen.values())).model.design
    time, arm = time_and_arm(design, time, arm)
    times = _times(design, time)
    varied = ({} if arm is None else {arm: scenarios.levels(design, arm)}) | {time: times}
    if isinstance(at, Mapping | None):
        draws = _at_held_values(chosen, measures, varied, at)
    else:
        draws = [_over_rows(measure, varied, time, at) for measure in measures]
    predictions = []
    for ends in (median_and_interval(each, level) for each in draws):
        predictions.append(np.column_stack([ends["median"], ends["lower"], ends["upper"]]))

    axes = style.panels(ax, len(chosen), 2, (4.2, 3.4) if len(chosen) > 1 else (6.4, 3.8))
    labels = [] if arm is None else [style.named_value(arm, value) for value in varied[arm]]
    columns = max(1, 36 // (max(map(len, labels), default=0) + 3))
    room = 1.05 + min(0.12 * math.ceil(len(labels) / columns), 0.6)  # for the legend
    top = room * max(each.max() for each in predictions)
    for panel, name, measure, predicted in zip(axes, chosen, measures, predictions, strict=True):
        lines = predicted.reshape(-1, len(times), 3)
        handles = _draw(panel, times, lines, design, time)
        panel.set(ylim=(0, top), xlabel=style.plain(time))
        panel.set_ylabel(style.plain(measure.title, 60))
        if len(chosen) > 1:
            panel.set_title(style.plain(name), fontsize="medium")
        if labels and panel is axes[0]:
            style.legend(panel, handles, labels, loc="upper left", ncols=columns, columnspacing=1)
    return axes


def _at_held_values(
    fits: Mapping[str, Fit],
    measures: list[Measure],
    varied: Mapping[str, list[Any]],
    at: Mapping[str, Any] | None,
) -> list[np.ndarray]:
    """Each fit's means, as (chain, draw, arm and time)."""
    tables, notices = scenario_tables(fits, varied, common_values(fits, list(varied), at), at)
    draws = [
        measure(measure.predictor, measure.fit.model.design.encode(table, parts=["mean"]))
        for measure, table in zip(measures, tables, strict=True)
    ]
    for notice in notices:
        warn(notice)
    return draws


def _over_rows(measure: Measure, varied: Mapping[str, list[Any]], time: str, at: Any) -> np.ndarray:
    """The same for one fit, averaged over its rows."""
    design = measure.fit.model.design
    sample = Sample.of(design, at)
    is_visit = scenarios.is_discrete(design.frame[scenarios.covariate(design, time)])
    visits = {time: varied[time]} if is_visit else {}
    moved = {name: values for name, values in varied.items() if name not in visits}
    means = standardized_means(measure, sample, moved, visits)
    return means.swapaxes(1, 2).reshape(1, len(means), -1)


def time_and_arm(design: Design, time: str | None, arm: str | None) -> tuple[str, str | None]:
    """The two columns as the model spells them, found from the design if no time is given."""
    if time is None:
        time, guessed = scenarios.guess_time_and_arm(design)
        arm = guessed if arm is None else arm
    if time is None:
        raise BdpremError("No covariate of the mean tells a subject's visits apart. Give `time`.")
    time = scenarios.covariate(design, time)
    arm = None if arm is None else scenarios.covariate(design, arm)
    if arm == time:
        raise BdpremError(f"{time!r} cannot be both the time and the arm.")
    if arm is not None and design.frame[arm].nunique() > MOST_LEVELS:
        raise BdpremError(f"{arm!r} has too many values to draw a line for each. Choose another.")
    return time, arm


def common_values(
    fits: Mapping[str, Fit], varied: list[str], at: Mapping[str, Any] | None
) -> dict[str, Any]:
    """One value for each other covariate of the fits' means, from the first fit that has it."""
    first, *others = (fit.model.design for fit in fits.values())
    only_later = {name for design in others for name in design.spec.covariates()}
    only_later -= set(first.spec.covariates())
    later = {}
    if isinstance(at, Mapping):
        later = {name: value for name, value in at.items() if name in only_later}
        at = {name: value for name, value in at.items() if name not in later}
    held = scenarios.held_values(first, varied, at, ["mean"]) | later
    for design in others:
        held = scenarios.held_values(design, varied, None, ["mean"]) | held
    return held


def scenario_tables(
    fits: Mapping[str, Fit],
    varied: Mapping[str, list[Any]],
    held: Mapping[str, Any],
    at: Mapping[str, Any] | None,
) -> tuple[list[pd.DataFrame], list[str]]:
    """Each fit's rows to predict at, and the notices about them, each once."""
    tables, notices = [], []
    for design in (fit.model.design for fit in fits.values()):
        tables.append(scenarios.table(design, varied, held, ["mean"]))
        notices += scenarios.notices(design, tables[-1], list(varied), held, at, ["mean"])
    return tables, list(dict.fromkeys(notices))


def _times(design: Design, time: str) -> list[Any]:
    values = scenarios.levels(design, time)
    # Observed values are the only ones that every formula can code.
    return values if len(values) <= 100 else [*values[: -1 : len(values) // 50], values[-1]]


def _draw(ax: Axes, times: list[Any], lines: np.ndarray, design: Design, time: str) -> list[Any]:
    """Intervals as bars at a few visits, and as bands along a continuous time."""
    column = design.frame[time]
    x = np.arange(len(times), dtype=float) if is_category(column) else np.array(times, dtype=float)
    few, handles = scenarios.is_discrete(column), []
    gap = min(np.diff(x).min(initial=np.inf) / (len(lines) + 1), 0.015 * np.ptp(x))
    for k, (median, lower, upper) in enumerate(lines.transpose(0, 2, 1)):
        look = style.series(k)
        if few:
            moved = x + (k - (len(lines) - 1) / 2) * gap
            ax.vlines(moved, lower, upper, color=look["color"], linewidth=1)
            handles += ax.plot(moved, median, **look, markersize=5, linewidth=1.3)
        else:
            ax.fill_between(x, lower, upper, color=look["color"], alpha=0.15, linewidth=0)
            handles += ax.plot(x, median, **look, markevery=0.2, markersize=5, linewidth=1.3)
    if few:
        step = len(times) // 13 + 1
        labels = [style.plain(f"{t:g}" if isinstance(t, float) else t, 26) for t in times[::step]]
        slant: dict[str, Any] = (
            {"rotation": 30, "ha": "right"} if sum(map(len, labels)) > 44 else {}
        )
        ax.set_xticks(x[::step], labels, **slant)
    return handles
