"""The mean report in each arm and visit, beside what each fit expects of the same rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from ..analysis import scenarios
from ..design import Design
from ..errors import first_few, joined
from ..fit.fit import Fit
from ..plots import style
from ..tables.columns import label
from .blocks import Block, Table, alarm, estimate, number, of_fits, of_some, picture
from .effects import Course

_MOST_CELLS, _MOST_TICKS = 60, 12
_LEVEL = 0.005  # of a false alarm, shared among the cells


def grouping(design: Design, course: Course | None, arm: str | None) -> list[str]:
    """The visit and the arm, as far as the design has them and they make few enough cells."""
    wanted: Sequence[str | None]
    if course is not None:
        wanted = [course.time, course.arm]
    elif arm is not None:
        wanted = [arm]
    else:  # the mean's first grouping stands in for an arm
        terms = design.spec.mean.fixed
        names = [name for term in terms for node in term for name in node.columns()]
        wanted = [name for name in names if scenarios.is_discrete(design.frame[name])][:1]
    found = [n for n in wanted if n in design.frame and scenarios.is_discrete(design.frame[n])]
    while found and len(design.frame[found].drop_duplicates()) > _MOST_CELLS:
        del found[0]
    return [str(name) for name in found]


def blocks(fits: Mapping[str, Fit], tables: Mapping[str, pd.DataFrame]) -> Iterator[Block]:
    """A table and a picture for each set of fits that have the same cells and reports."""
    alike: dict[str, dict[str, pd.DataFrame]] = {}
    for name, table in tables.items():
        means = pd.DataFrame(table.xs("mean", level="statistic"))
        alike.setdefault(means["observed"].to_csv(), {})[name] = means
    for chosen in alike.values():
        yield from _shown(chosen, fits)


def _shown(means: Mapping[str, pd.DataFrame], fits: Mapping[str, Fit]) -> Iterator[Block]:
    name, first = next(iter(means.items()))
    model, by = fits[name].model, list(map(str, first.index.names))
    sizes = model.design.frame[model.design.reports.reported].groupby(by, observed=True).size()
    frame = pd.DataFrame(
        {
            "Reports": [f"{sizes[cell]:,}" for cell in first.index],
            "Observed": [number(value) for value in first["observed"]],
        },
        pd.Index([_cell(cell) for cell in first.index], name=": ".join(by)),
    )
    strong = [np.zeros(len(frame), dtype=bool)] * 2
    for name, table in means.items():
        ends = table[["median", "lower", "upper"]].to_numpy()
        header = f"Fitted: {name}" if len(fits) > 1 else "Fitted (95% interval)"
        frame[header] = [estimate(m, a, b, null=0) for m, a, b in ends]
        strong.append(~table["observed"].between(table["lower"], table["upper"]).to_numpy())
        if (far := _is_far(table, sizes[first.index].to_numpy())).any():
            cells = first_few(
                f"{cell} (observed {number(seen)}, fitted {number(fitted)})"
                for cell, seen, fitted in zip(
                    frame.index[far], table["observed"][far], table["median"][far], strict=True
                )
            )
            yield alarm(
                f"{of_fits([name], fits)}The fit misses the mean report by more than chance, for "
                f"{frame.index.name} = {cells}.",
                [(name, "mean")],
            )
    whose = of_some(list(means), fits)
    caption = (
        f"{whose}Observed and fitted mean reports, by {joined(by)}. The fitted value is the median "
        "of the simulated data sets' means on the same rows, with its 95% interval. It is bold "
        "where the interval misses the observed mean, as up to 1 in 20 do by chance."
    )
    if model.composition.recording.banded:
        caption += " A band counts as its lower end."
    yield Table(caption, frame, strong=np.column_stack(strong))

    def draw(axes: np.ndarray) -> None:
        top = 1.3 * max(table[["observed", "upper"]].to_numpy().max() for table in means.values())
        for ax, (name, table) in zip(axes, means.items(), strict=True):
            _draw(ax, table, legend=ax is axes[0] and len(by) > 1)
            ax.set(ylim=(0, top or 1), xlabel=style.plain(by[0]), ylabel="Mean report")
            if len(means) > 1:
                ax.set_title(style.plain(name), fontsize="medium")

    yield picture(
        f"{whose}The same means. Filled marks are observed, and open marks with bars are fitted.",
        draw,
        (6.4, 2.8) if len(means) == 1 else (3.6, 2.6),
        count=len(means),
        columns=2,
    )


def _is_far(table: pd.DataFrame, sizes: np.ndarray) -> np.ndarray:
    """Whether each cell's total is beyond chance, on the root scale, where a Poisson SD is 1/2."""
    seen, middle, lower, upper = (
        np.sqrt(table[column].to_numpy() * sizes)
        for column in ("observed", "median", "lower", "upper")
    )
    sd = np.where(seen > middle, upper - middle, middle - lower) / ndtri(0.975)
    return np.abs(seen - middle) > -ndtri(_LEVEL / 2 / len(table)) * sd.clip(min=0.5)


def _cell(values: object) -> str:
    return ": ".join(map(label, scenarios.listed(values)))


def _draw(ax: Axes, table: pd.DataFrame, legend: bool) -> None:
    """The first grouping runs along the x axis, and the second has a series for each value."""
    place, ticks = pd.factorize(table.index.get_level_values(0))
    series, arms = np.zeros_like(place), [""]
    if table.index.nlevels > 1:
        series, values = pd.factorize(table.index.get_level_values(1))
        arms = [f"{table.index.names[1]} = {label(value)}" for value in values]
    handles, gap = [], min(0.7 / len(arms), 0.06 * len(ticks))
    for k in range(len(arms)):
        own = table[series == k]
        look: dict[str, Any] = style.series(k) | {"linestyle": "none", "markersize": 4.5}
        x = place[series == k] + (k - (len(arms) - 1) / 2) * gap
        ax.vlines(x + gap / 6, own["lower"], own["upper"], color=look["color"], linewidth=1)
        ax.plot(x + gap / 6, own["median"], **look, markerfacecolor="white")
        handles += ax.plot(x - gap / 6, own["observed"], **look)
    step = len(ticks) // (_MOST_TICKS + 1) + 1
    labels = [style.plain(label(tick), 26) for tick in ticks[::step]]
    ax.set_xticks(range(0, len(ticks), step), labels)
    if sum(map(len, labels)) > 44:
        ax.tick_params(axis="x", labelrotation=30)
    ax.set_xlim(-0.5, len(ticks) - 0.5)
    if legend:
        style.legend(ax, handles, arms, loc="upper left", ncols=2, columnspacing=1)
