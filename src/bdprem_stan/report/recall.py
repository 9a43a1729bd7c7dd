"""How a true count is reported: in plain terms, in the median row, and over all the rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..analysis.fits import summed_budget, within_budget
from ..analysis.variation.given_truth import ratio_of_means
from ..errors import joined
from ..families.parts import Recall, Values
from ..fit.fit import Fit
from ..fit.predictors import fitted, row_blocks
from ..plots.distributions import draw_recall
from ..regressions import CEILING
from .blocks import Block, Table, Text, estimate, number, picture, share
from .variation import CELLS, thinning

_MIDDLE = 0.5, 0.025, 0.975
# By a quantity's name: what is said of it, the figure that this is, and how that is written.
_PLAINLY: dict[str, tuple[str, Callable[[np.ndarray], np.ndarray], Callable[..., str]]] = {
    "exact_reports": ("Share of reports that are simply true, π", np.asarray, share),
    "error_sd": (
        "About two in three estimates, wild ones apart, are within this factor of their "
        "median{odds}, exp(\N{GREEK SMALL LETTER SIGMA})",
        np.exp,
        estimate,
    ),
    "recall[slope]": (
        "When the truth doubles{odds}, the estimate grows by this factor, 2 to the power b",
        np.exp2,
        estimate,
    ),
    "recall[wild]": ("Share of estimates that are wild, w", lambda odds: odds / (1 + odds), share),
}


def account(fit: Fit) -> Iterator[Block]:
    """A table, sentences and pictures on the recall."""
    used = within_budget(fit, CELLS, 40)
    thinned = thinning({"": fit}, {"": used})
    over_rows = {name: _over_rows(used, name) for name in fit.model.composition.recall.reads}
    if len(over_rows) > 1:  # or else the reports are right on average, and the rate says all
        yield _plain_terms(fit, {name: each[1] for name, each in over_rows.items()})
    yield from _median_row(fit, {k: np.median(v, axis=1) for k, v in over_rows.items()}, thinned)
    caption = "How each true count is reported, by the model, on square-root axes."
    if fit.model.design.record is not None:
        caption += " Circles are the records beside their reports, and grow with the rows there."
    yield picture(
        f"{caption} On the grey line the report is the truth.",
        lambda axes: plots.reporting_curve(fit, ax=axes[0]),
        (4.6, 4.4),
    )


def _plain_terms(fit: Fit, median_row: Values) -> Table:
    family, used = fit.model.composition, within_budget(fit, summed_budget(fit, CELLS), 100)
    ratio = np.quantile(ratio_of_means(used), _MIDDLE)
    rows = {"Mean report over mean true count": estimate(*ratio)}
    odds = " (in odds)" if family.recall.has_ceiling else ""
    for part, draws in median_row.items():
        name = family.regressions[part].quantity if part in family.regressions else part
        if name in _PLAINLY:
            words, figure, written = _PLAINLY[name]
            rows[words.format(odds=odds)] = written(*np.quantile(figure(draws), _MIDDLE))
    caption = (
        "The misreporting in plain terms: posterior medians and 95% intervals. The two means are "
        f"the model's, over all the rows.{thinning({'': fit}, {'': used})}"
    )
    if len(rows) > 1:
        caption += " The other figures are for the median row."
    return Table(caption, pd.DataFrame({"Estimate (95% interval)": rows}).rename_axis("Figure"))


def _median_row(fit: Fit, found: dict[str, Any], thinned: str) -> Iterator[Block]:
    """How a count is recalled in the median row, in words and as a picture."""
    family, design = fit.model.composition, fit.model.design
    low, middle, high = found.pop("reporting")
    others = {part: ends[1] for part, ends in found.items()}
    shown = [low if 1.1 * low < middle else middle, middle, high if high > 1.1 * middle else middle]
    rates = list(dict.fromkeys(float(f"{rate:.2g}") for rate in shown))
    z, out_of = max(int(np.quantile(np.maximum(design.y, design.reports.record), 0.75)), 2), ""
    if CEILING in others:  # at the ceiling itself, half of the errors would be hidden
        others[CEILING] = np.ceil(others[CEILING])
        z, out_of = min(z, int(others[CEILING] + 1) // 2), f" out of {others[CEILING]:,.0f}"
    mean, variance = family.recall.moments(np.array(z), others | {"reporting": middle})
    rate = family.regressions["reporting"]
    spread = f", and it runs from {number(low, 2)} to {number(high, 2)} over the middle 80% of rows"
    medians = [
        f"{family.regressions[part].noun} ({number(x, 2)})"
        for part, x in others.items()
        if part in family.regressions
    ]
    average = f" as {number(float(mean), 2)} on average," if others else ""
    before = ", before any rounding" if family.recording.multiples else ""
    has = f"has a {rate.title} of" if rate.title[0].islower() else f"has an {rate.noun} of"
    yield Text(
        f"The median row {has} {number(middle, 2)}"
        + (spread if len(rates) > 1 else "")
        + f". At the median {joined([rate.noun, *medians])}, a true count of {z:,}{out_of} is "
        f"reported{average} with an SD of {number(float(np.sqrt(variance)), 2)}{before}. These are "
        f"posterior medians, of figures computed in each draw.{thinned}"
    )
    yield picture(
        f"How a true count of {z:,}{out_of} (dashed) would be reported{before}, at "
        + (f"low to high {rate.noun}s among these rows" if len(rates) > 1 else f"this {rate.noun}")
        + (f" and the median {joined(medians)}." if medians else "."),
        lambda axes: _reports_of(family.recall, z, rates, others, axes),
        (2.4, 1.7) if len(rates) > 1 else (3.6, 2.1),
        count=len(rates),
        columns=3,
    )


def _over_rows(fit: Fit, part: str) -> np.ndarray:
    """The 10th, 50th and 90th percentiles of a quantity over the rows, as (3, draw).

    They are taken draw by draw. The rows' own estimates are shrunken, and spread too little.
    """
    design = fit.model.design
    blocks = row_blocks(len(design.y), fit.posterior.size)
    values = np.concatenate([fitted(fit.model, fit.posterior, b)[part] for b in blocks], axis=-1)
    return np.quantile(values, [0.1, 0.5, 0.9], axis=-1).reshape(3, -1)


def _reports_of(
    recall: Recall, z: int, rates: list[float], others: Values, axes: np.ndarray
) -> None:
    for k, (panel, rate) in enumerate(zip(axes, rates, strict=True)):
        draw_recall(panel, recall, z, {**others, "reporting": np.array(rate)}, max(rates))
        panel.set(xlabel="Reported count", ylabel="" if k else "Probability")
