"""Whether the true counts hold up against records that the model was not shown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from .. import plots
from ..analysis.checks.held_out import TrueCountCheck, check_true_counts
from ..errors import BdpremError, joined, quietly, warn
from ..fit.fit import Fit
from .blocks import Block, Opening, Table, Text, alarm, first_having, number, percent, picture
from .notices import anonymous
from .units import counted

# A check fails if its coverage is this much too low, and chance would seldom make it so low.
_SHORTFALL, _SELDOM = 0.05, 0.01
_FEW = 20  # records, of which even one that is missed is 5 points of coverage
_WORSE = 1.1  # or if its estimates' error is this many times the reports'
_LINES = {
    "model": "The model",
    "reports": "The reports as they stand",
    "model, open band or no report": "The model, for an open band or no report",
}


def _has_records(fit: Fit) -> bool:
    return fit.model.design.record is not None


def require_own(fits: Mapping[str, Fit], check: object) -> None:
    """Refuse a ready-made check that is not of the records on the page."""
    if isinstance(check, TrueCountCheck):
        held_out = set(check.table["record"].items())
        for fit, _ in first_having(fits, _has_records):
            design = fit.model.design
            if held_out <= set(zip(design.frame.index, design.reports.record, strict=True)):
                return
    elif isinstance(check, bool):
        return
    raise BdpremError(
        "true_count_check must be True, False, or what check_true_counts gave for the first of "
        "these fits that has records."
    )


def checked(
    fits: Mapping[str, Fit], check: bool | TrueCountCheck, identifiers: bool, cores: int | None
) -> Iterator[Block]:
    """The check of the first fit that has records. Its verdict also goes to the top."""
    for fit, whose in first_having(fits, _has_records):
        if check is False:
            yield Opening(Text("The true counts were not checked against the records."))
            return
        with quietly():
            found = check_true_counts(fit, cores=cores) if check is True else check
        yield from _account(found, whose, identifiers)


def _beside_a_line(check: TrueCountCheck) -> str:
    text = (
        "Intervals with whole-number ends hold more than their level. With ties split at random, "
        f"the 50%, 80% and 95% intervals cover {joined(map(percent, check.coverages))}."
    )
    if check.log_errors.isna().any():
        return text
    ours, line, raw = map(number, check.log_errors)
    return (
        f"{text} In log(1 + count), the model's root mean squared error is {ours}. That of a "
        "straight line in the report and the covariates, fitted to the other records, is "
        f"{line}, and that of the reports is {raw}."
    )


def _account(check: TrueCountCheck, whose: str, identifiers: bool) -> Iterator[Block]:
    from scipy.stats import binom

    summary, count, errors, faults = check.summary(), len(check.table), "", ""
    chance = binom.cdf(check.table["covered"].sum(), count, check.level)
    if check.coverage < check.level - _SHORTFALL and chance < _SELDOM:
        faults = " That is too few, so the intervals are not to be trusted."
    if "reports" in summary.index:
        ours, raw = summary["rmse"][["model", "reports"]]
        errors = f" The estimates' root mean squared error is {number(ours)}, and the reports' is "
        errors += f"{number(raw)}."
        if ours > _WORSE * raw:
            faults += " The estimates are further from the records than the reports are."
    verdict = (
        f"{whose}The {100 * check.level:g}% intervals for the true counts cover "
        f"{percent(check.coverage)} of {counted(count, 'record')} that "
        f"{'was' if count == 1 else 'were'} held out.{faults}{errors}"
    )
    if count < _FEW and not faults:
        verdict += " So few records cannot show that the intervals are right."
    yield alarm(verdict) if faults else Opening(Text(verdict))
    folds = counted(check.table["fold"].nunique(), "group")
    yield Text(
        f"{whose}The records were dealt into {folds} by {check.by}. The model was fitted again "
        "without each group's records, and the true counts that it then gave are set against "
        "them. The check speaks for rows like those with a record."
    )
    yield Text(_beside_a_line(check))
    for warning in check.warnings:
        warn(warning)
        shown = warning if identifiers else anonymous(warning)
        yield alarm(f"In the check of the true counts: {shown}")
    cells = {
        "Records": summary["rows"].map("{:,}".format),
        "Covered": summary["coverage"].map(percent),
        "Mean error": summary["mean_error"].map(number),
        "Mean absolute error": summary["mae"].map(number),
        "Root mean squared error": summary["rmse"].map(number),
    }
    banded = (check.table["raw"].notna() & check.table["reported"].isna()).any()
    yield Table(
        "Errors against the records held out. An error is the estimate less the record."
        + (" A report in a band is judged by the band's middle." if banded else ""),
        pd.DataFrame(cells).rename(_LINES).rename_axis("Estimate"),
    )
    yield picture(
        "The reports and the model's estimates against the records held out, on square-root axes.",
        lambda axes: plots.check_true_counts(check, ax=axes),
        (3.5, 3.3),
        count=2,
        columns=2,
    )
