"""The picture of a cross-check: every difference, in units of its Monte Carlo error."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from ..analysis.samplers.cross_check import CrossCheck
from ..errors import BdpremError
from . import style

_MOST_PARAMETERS = 40
_NAMES = {"mean": "Mean", "sd": "SD", "lower": "Lower end", "upper": "Upper end"}


def agreement(check: CrossCheck, *, ax: Axes | None = None) -> Axes:
    """Each difference that `cross_check` found, against the band that chance can explain.

    Of more than 40 parameters, the 40 that differ most are shown. All the true counts share the
    last row. A point far outside the band is drawn at the edge.

    Args:
        check: The result of `cross_check`.
        ax: The axes to draw on.

    Examples:
        >>> again = bd.sample(fit.model, draws="auto", seed=2)
        >>> ax = bd.plots.agreement(bd.cross_check(fit, again))
        >>> ax.figure.savefig("agreement.png")
    """
    if not isinstance(check, CrossCheck):
        raise BdpremError(f"Give the result of cross_check(a, b), not {type(check).__name__}.")
    names = check.parameters.index.unique("quantity")
    z = check.parameters["z"].to_numpy().reshape(len(names), -1)
    shown = np.sort(np.argsort(-np.abs(z).max(axis=1))[:_MOST_PARAMETERS])
    labels = [style.plain(name, 36) for name in names[shown]]
    counts = check.true_counts["z"].to_numpy().reshape(-1, len(_NAMES))
    last = len(shown) - 0.5
    bottom = last + (3 if len(counts) else 0)

    ax = style.one_axes(ax, agreement_size(check))
    limit = check.parameters["limit"].iloc[0]
    band = ax.fill_betweenx([-0.5, last], -limit, limit, color=style.FAINT, alpha=0.6, linewidth=0)
    ticks = list(map(float, range(len(shown))))
    if len(counts):
        limit = check.true_counts["limit"].iloc[0]
        ax.fill_betweenx([last + 0.3, bottom], -limit, limit, color=style.FAINT, alpha=0.6, lw=0)
        ticks.append(last + 1.65)
        labels.append(f"{len(counts):,} true counts")
    edge = np.clip(np.abs(np.concatenate([z, counts])).max(), 1.15 * limit, 5 * limit)

    handles = []
    for k in range(len(_NAMES)):
        look = style.series(k)
        look.update(linestyle="", mfc="white" if k % 2 else look["color"])
        y = np.arange(len(shown)) + (k - 1.5) * 0.13
        handles += ax.plot(z[shown, k].clip(-edge, edge), y, **look, markersize=4.5)
        y = last + 0.5 + 0.6 * k + np.linspace(0, 0.45, len(counts))
        ax.plot(counts[:, k].clip(-edge, edge), y, **look, markersize=2, mew=0.4, rasterized=True)
    ax.axvline(0, color=style.MUTED, linewidth=0.8, zorder=1)
    ax.set_yticks(ticks, labels)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(-1.05 * edge, 1.05 * edge), ylim=(bottom, -0.5))
    ax.set_xlabel(f"(a - b) / Monte Carlo error\na: {check.labels[0]}\nb: {check.labels[1]}")
    ax.set_title(f"Verdict: {check.verdict}", pad=24)
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 5, "borderaxespad": 0}
    keys = [*_NAMES.values(), "Within chance"]
    style.legend(ax, [*handles, band], keys, **place, columnspacing=0.8, handletextpad=0.3)
    return ax


def agreement_size(check: CrossCheck) -> tuple[float, float]:
    """The size in inches that suits the picture."""
    rows = min(len(check.parameters) // len(_NAMES), _MOST_PARAMETERS)
    return 6.8, 1.7 + 0.26 * (rows + (3 if len(check.true_counts) else 0))
