"""Whether the models describe the data, and which does so best."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..analysis.checks import Replicates, replicate
from ..fit.fit import Fit
from ..plots import style
from ..plots.checks import draw_rootogram
from .blocks import Block, Table, Text, joined, number, percent, picture, probability

_CELLS = 750_000  # rows times replicates
_STATISTICS = {
    "zeros": ("Share of zeros", percent),
    "maximum": ("Largest report", "{:,.0f}".format),
    "within_sd": ("SD within subjects", number),
}


def checks(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """The data beside data sets simulated from each fit."""
    simulated = {
        name: replicate(
            fit, "known", int(np.clip(_CELLS // len(fit.model.design.y), 40, 500)), None
        )
        for name, fit in fits.items()
    }
    count = min(len(each.statistics) - 1 for each in simulated.values())
    rows, missed = [], {}
    for name, replicates in simulated.items():
        for statistic, row in replicates.table().iterrows():
            label, form = _STATISTICS[str(statistic)]
            mean, lower, upper = map(form, row[["mean", "lower", "upper"]])
            outside = not row["lower"] <= row["observed"] <= row["upper"]
            cells = [form(row["observed"]), f"{mean} ({lower} to {upper})"]
            rows.append([label, name, *cells, probability(row["p_above"]), outside])
            if outside:
                missed.setdefault(name, []).append(
                    f"the {label[0].lower()}{label[1:]}".replace("sD", "SD")
                )
    yield Text(
        f"The reports are set beside {count:,} data sets simulated from the posterior, for the "
        "same subjects and visits. "
        + (
            " ".join(f"{name} misses {joined(labels)}." for name, labels in missed.items())
            or "Each observed statistic lies within its simulated 95% interval."
        )
    )
    columns = ["Statistic", "Fit", "Observed", "Simulated (95% interval)", "P(above)", "outside"]
    frame = pd.DataFrame(rows, columns=columns).set_index("Statistic")
    frame = frame.loc[frame.index.unique()].drop(columns=["Fit"] * (len(fits) == 1))
    outside = frame.pop("outside").to_numpy()
    yield Table(
        "Posterior predictive checks. P(above) is the probability that a simulated value exceeds "
        "the observed one. Bold values lie outside their interval.",
        frame,
        words=["Fit"],
        strong=np.outer(outside, frame.columns == "Observed"),
    )
    yield picture(
        "Rootogram: how often each count was reported, and how often it is expected. Bars that "
        "stand out at multiples of five are heaping, which none of these models describes.",
        lambda axes: _rootograms(simulated, axes),
        (6.4, 3.0) if len(fits) == 1 else (3.6, 2.5),
        count=len(fits),
        columns=2,
    )


def _rootograms(simulated: Mapping[str, Replicates], axes: np.ndarray) -> None:
    for ax, (name, replicates) in zip(axes, simulated.items(), strict=True):
        draw_rootogram(replicates, 0.95, ax)
        if len(simulated) > 1:
            ax.set_title(style.plain(name), fontsize="medium")


def comparison(fits: Mapping[str, Fit], identifiers: bool) -> Iterator[Block]:
    """Log Bayes factors and leave-one-subject-out differences."""
    yield from ()
