"""How counts are misreported, and what the true ones may have been."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from .. import plots
from ..analysis.fits import summed_budget, within_budget
from ..analysis.variation import residuals
from ..design import Design
from ..errors import joined, sentence_case
from ..fit.error_share import FEW_RECORDS, prior_share
from ..fit.fit import Fit
from ..fit.predictors import fitted
from ..fit.true_counts import reporting
from ..plots.counts import draw_reported_against_true, example_rows
from ..regressions import Regression
from . import recall, support
from .blocks import Block, Table, Text, number, percent, picture
from .grounds import untrusted
from .units import are_subjects, counted, unit
from .variation import CELLS, thinning


def true_counts(fits: Mapping[str, Fit], identifiers: bool) -> Iterator[Block]:
    """The paper's Table 4 and Figures 1 and 5, for the first fit that has true counts."""
    name = next((name for name, fit in fits.items() if fit.model.composition.recall.errs), None)
    if name is None:
        return
    fit, design = fits[name], fits[name].model.design
    if len(fits) > 1:
        yield Text(f"This section is from the fit “{name}”.")
    if reason := untrusted(fit):
        yield Text(reason, "note")
    if design.reports.unknown.size and _checks(design) < FEW_RECORDS:
        yield Text(_assumptions(fit), "note")
    if split := prior_share(fit):
        yield Text(split.sentence, "note")
    yield from recall.account(fit)
    used, noise = within_budget(fit, summed_budget(fit, CELLS), 40), reporting(fit.model)
    thinned = thinning({name: fit}, {name: used})
    means, banded = residuals.row_means(used), fit.model.composition.recording.banded
    if not banded and design.exact.any():  # beside bands, the exact reports are no fair sample
        some = " Rows with no report are left out." if not design.exact.all() else ""
        yield _residual_table(means, fit, some + thinned)
    caption = (
        "Each report against the posterior mean of its true count, on square-root axes. Points "
        "above the line are taken to be over-reported, and those below it under-reported."
    )
    if banded:
        caption += " A band is a vertical line."
    if design.record is not None:
        caption += " Where there is a record, it is the true count."
    yield picture(
        caption, lambda axes: draw_reported_against_true(means, noise, axes[0]), (4.4, 3.6)
    )
    if design.reports.unknown.size:
        among = "the rows" if design.record is None else "the rows with no record"
        beside = "the report Y"
        if design.group:
            beside += f" and the mean report of its {unit(design)}"
            beside += ", where those reports are exact" if banded else ""
        yield picture(
            f"Posteriors of some true counts Z, beside {beside}. They are a small, a large and the "
            f"largest report from each third of {among}, taken in order of {noise.letter}. Each "
            f"{noise.letter} shown is a posterior median.",
            lambda axes: plots.true_counts(fit, identifiers=identifiers, ax=axes),
            (2.4, 2.0 if banded else 1.6),
            count=len(example_rows(fit)),
            columns=3,
        )
    if identifiers and design.exact.any():
        yield _largest_corrections(used, means, thinned)


def _checks(design: Design) -> int:
    """The rows with both a report and a record."""
    return int(np.sum(design.reports.reported & (design.reports.record >= 0)))


def _assumptions(fit: Fit) -> str:
    design, family = fit.model.design, fit.model.composition
    sources = {
        part: "the prior says"
        if support.is_assumed(design, part)
        else "those records and the prior say"
        for part in family.regressions
    }
    assumed = [
        clause.format(**sources) for clause in family.count.assumptions + family.recall.assumptions
    ]
    if not fit.model.composition.recording.multiples:
        assumed.append("nobody rounds")
    if design.record is None:
        opening = "No row has a record, so nothing has checked these true counts."
    else:
        opening = (
            f"There is both a report and a record in only {counted(_checks(design), 'row')}, so "
            "little has checked the other true counts."
        )
    assumed = assumed or ["the model is right"]
    return (
        f"{opening} They assume {joined(f'that {each}' for each in assumed)}. Where that is wrong, "
        "their intervals can miss far more often than one time in twenty."
    )


def _residual_table(means: pd.DataFrame, fit: Fit, more: str) -> Table:
    table, noise = residuals.decompose(means, fit.model), reporting(fit.model)
    table = table[table["rows"] > 0]
    cells = {"Rows": table["rows"].map("{:,}".format), "MRSE": table["mrse"].map(number)}
    headers = ("Measurement error", "Sampling error", "Cross product")
    for header, part in zip(headers, residuals.PARTS, strict=True):
        cells[header] = table[part].map(number) + " (" + table[f"{part}_share"].map(percent) + ")"
    caption = (
        "The mean residual squared error (MRSE) of the reports about the mean count μ, by the "
        f"row's {noise.noun}. Measurement error is that of the reports about the true counts, and "
        "sampling error that of the true counts about μ, all at their posterior means, as is the "
        f"{noise.noun}. Brackets hold shares of the MRSE."
    )
    if count := means["by_median"].sum():
        caption += f" In {count:,} of the rows a median stands in for a mean that a few draws rule."
    return Table(caption + more, pd.DataFrame(cells).rename_axis(_heading(noise)))


def _heading(regression: Regression) -> str:
    return f"{sentence_case(regression.noun)} {regression.letter}"


def _largest_corrections(fit: Fit, means: pd.DataFrame, more: str) -> Table:
    design, noise = fit.model.design, reporting(fit.model)
    at = np.argsort(-np.abs(means["reported"] - means["mean"]).to_numpy(), kind="stable")[:10]
    at = at[design.exact[at]]
    rows = means.iloc[at]
    cells = {}
    if design.group:
        who = "Subject" if are_subjects(design) else design.group
        cells[who] = [design.subjects[i] for i in design.subject[at]]
    cells["Report"] = [f"{y:,}" for y in design.y[at]]
    cells["True count"] = [number(value) for value in rows["mean"]]
    values = fitted(fit.model, fit.posterior, at)
    mu = fit.model.composition.count.mean(values)
    for header, draws in (("Mean μ", mu), (_heading(noise), values["reporting"])):
        cells[header] = [number(value) for value in np.median(draws, axis=(0, 1))]
    frame = pd.DataFrame(cells, pd.Index([str(each) for each in rows.index], name="Row"))
    caption = (
        "The reports furthest from their true counts' posterior means, with the posterior medians "
        f"of μ and {noise.letter}."
    )
    if fit.model.composition.recording.banded:
        caption += " Bands are left out."
    return Table(caption + more, frame)
