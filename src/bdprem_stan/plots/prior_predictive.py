"""The picture of the counts that a prior expects."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from ..analysis.checks import prior_predictive as analysis
from ..analysis.checks.replicates import Writer
from ..fit.fit import Fit
from ..model.model import Model
from . import style


def prior_predictive(
    source: analysis.PriorPredictive | Model | Fit,
    *,
    observed: bool = True,
    seed: int | None = None,
    ax: Any = None,
) -> np.ndarray:
    """The share of rows at or above each count, across data sets simulated from the prior.

    A BDPREM has two panels, for the true and the reported counts. Simulated reports are put in
    each row's bands, and a band counts as its lower end.

    Args:
        source: The result of `prior_predictive`, or a model or fit to draw one from.
        observed: Whether to add the data's own curve.
        seed: For that drawing.
        ax: An array of axes, one for each panel. By default a new figure is made.

    Examples:
        >>> [ax.get_xlabel() for ax in bd.plots.prior_predictive(fit, seed=1)]
        ['True count', 'Reported count']
    """
    drawn = source
    if not isinstance(drawn, analysis.PriorPredictive):
        drawn = analysis.prior_predictive(drawn, seed=seed)
    design = drawn.model.design
    y = design.y[design.reports.reported]
    reported = Writer(design, np.random.default_rng(0))(drawn.reported)[0]
    panels = {"True count": drawn.true_counts} if drawn.model.composition.recall.errs else {}
    if y.size:
        panels["Reported count"] = reported
    reach = max(np.quantile(drawn.reported.max(axis=1), 0.975), design.y.max() * observed, 10)
    decades = math.ceil(math.log10(min(reach, analysis.CAP)))
    counts = np.unique(np.logspace(0, decades, 150).round())

    axes = style.panels(ax, len(panels), 2, (4.4, 3.5))
    for panel, (name, simulated) in zip(axes, panels.items(), strict=True):
        ends = np.quantile(_at_least(simulated, counts), [0.025, 0.25, 0.5, 0.75, 0.975], axis=0)
        handles: list[Any] = [
            panel.fill_between(counts, ends[0], ends[4], color=style.FAINT, linewidth=0),
            panel.fill_between(counts, ends[1], ends[3], color=style.FILL, linewidth=0),
            *panel.plot(counts, ends[2], color=style.COLOURS[0], linewidth=1.4),
        ]
        labels = ["95% of data sets", "50% of data sets", "Median"]
        if observed and name == "Reported count":
            seen = _at_least(y[None], counts)[0]
            handles += panel.plot(counts, seen, "--", color=style.INK, linewidth=1.6)
            labels.append("Observed")
        panel.set(xscale="log", xlim=(1, counts[-1]), ylim=(0, 1.01), xlabel=name)
        powers = range(0, decades + 1, 1 + decades // 5)
        names = [f"{10**k:,}" if k < 5 else f"$10^{k}$" for k in powers]
        panel.set_xticks([10.0**k for k in powers], names)
        panel.minorticks_off()
        panel.yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel("Rows with at least this count")
    # A wild prior's bands fill the panel, so the legend needs a ground of its own.
    axes[-1].legend(handles, labels, loc="upper right", fontsize="small", edgecolor="none")
    if drawn.capped.any():
        share = f"{drawn.capped.sum():,} of {len(drawn.capped):,}"
        axes[0].set_title(f"Held at $10^9$ in {share} data sets", loc="left", fontsize="small")
    return axes


def _at_least(simulated: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.array([1 - np.searchsorted(np.sort(each), counts) / len(each) for each in simulated])
