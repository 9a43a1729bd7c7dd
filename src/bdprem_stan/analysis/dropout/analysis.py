"""How an effect would change if missed visits were unlike those that were made."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BdpremError, first_few, require_choice, warn
from ...fit.fit import Fit
from ...fit.intervals import tails, warn_of_unstable_means
from ...regressions import LOG, MEAN
from ...runtime import one_blas_thread
from ...tables import read_for_model
from ...tables.columns import label
from ...tables.stacks import split_stack
from .. import scenarios
from ..effects.averages import Measure
from ..effects.bias import factors, require_uncorrected
from ..effects.contrasts import SCALES, compared
from ..effects.samples import OBSERVED, Sample
from ..effects.standardize import standardized_means
from ..fits import require_fit
from .chosen import chosen_visits
from .result import Comparisons, DropoutAnalysis
from .rows import in_arm, own_rows
from .schedule import Schedule, person_columns
from .shifts import FARTHEST, Shifts, shifts
from .surveyed import within_survey

_USUAL = (0.5, 1.0, 1.5, 2.0, 4.0)


@one_blas_thread()
def dropout_analysis(
    fit: Fit,
    data: Any,
    column: str,
    *,
    visit: str | None = None,
    delta: float | Sequence[float] = _USUAL,
    reference_delta: float | Sequence[float] = 1.0,
    assume: str = "own",
    only: Mapping[str, Any] | None = None,
    after_last_report: bool = False,
    bias: float = 1.0,
    values: Any = None,
    reference: Any = None,
    scale: str = "ratio",
    level: float = 0.95,
) -> DropoutAnalysis:
    """Show how the effect at each visit moves if missed visits were unlike those that were made.

    A fit takes reports to be missing at random. Here a missed visit has delta times the count that
    the model expects of that person there, or with a ceiling delta times the odds. Nothing is
    refitted. With both deltas at 1 the result is that of
    `contrast(fit, column, by=visit, at="observed", subject="population")`.

    Args:
        fit: The fit. If its random effects were thinned, only the draws that have them are used.
        data: The table or stack that was fitted, with at least one row for everyone who was
            assigned. A missed visit may have a row with no report, or no row. With None, only the
            people and the rows that were fitted are known.
        column: The arm.
        visit: The column of planned visits. Everyone was due at each visit that the fit has. By
            default it is the covariate that tells a subject's rows apart.
        delta: The factors to try in the arm that is compared, from 0.001 to 1,000.
        reference_delta: Those to try in the reference arm.
        assume: With "own", delta multiplies what is expected in the person's own arm. With
            "reference", a missed visit first jumps to the reference arm.
        only: Limits the assumption to the missed visits with these values of some columns, as in
            {"reason": ["relapse"]}. The others stay missing at random.
        after_last_report: Limits it to the visits after a person's last report.
        bias: How much the arm reports for each true event, against the reference, as in
            `bias_analysis`.
        values: The arms to compare. By default, all.
        reference: The arm that they are compared with.
        scale: "ratio" or "difference".
        level: The probability of the equal-tailed intervals.

    Returns:
        The analysis, with its `.table`, its `.tipping_points`, and who is `.missing`.

    Examples:
        >>> stayed = epil[(epil["subject"] % 3 > 0) | (epil["period"] < 3)]
        >>> trial = bd.fit_prem(stayed, "y ~ trt + (1 | subject)", draws="auto", seed=1)
        >>> found = bd.dropout_analysis(trial, stayed, "trt", visit="period", delta=[1, 2])
        >>> found.missing.loc[4, "missed"].tolist()
        [9, 10]
    """
    require_fit(fit)
    require_choice("assume", assume, ("own", "reference"))
    require_choice("scale", scale, SCALES)
    tails(level)
    deltas, reference_deltas = _deltas("delta", delta), _deltas("reference_delta", reference_delta)
    (bias,) = factors("bias", bias, most=1)
    if bias != 1:
        require_uncorrected(fit)
    column = arm_column(fit, column)
    reference, values = compared(fit.model.design, column, values, reference)
    arms, schedules = [reference, *values], schedules_of(fit, data, visit)
    first, jumps = schedules[0], assume == "reference"
    if first.visit == column:
        raise BdpremError(f"{column!r} is being compared, so it cannot also be the visit.")
    if not person_columns(first.design) and np.ptp(np.bincount(first.when)):
        warn(
            "The model has no grouping factor for people, so only a missed visit that has a row is "
            f"counted, and the values of {first.visit!r} have different numbers of rows. Add a row "
            "for each missed visit, or put the person in the formula, as in (1 | person)."
        )
    chosen = [chosen_visits(each, only, after_last_report) for each in schedules]
    if not chosen[0].any():
        warn(
            "No missed visit comes under the assumption, so it changes nothing. The data need at "
            "least one row for everyone who was assigned, with or without a report."
        )
    copies = zip(fit.copies, schedules, chosen, strict=True)
    found = Shifts.joined([_of_one_copy(*each, column, arms, jumps) for each in copies])
    found = found.with_bias(np.tile([1, *[bias] * len(values)], len(first.visits)), jumps)

    varied = ({} if first.visit is None else {first.visit: first.visits}) | {column: values}
    index = scenarios.crossed(varied, {}).set_index(list(varied)).index
    cells = [(k, k - k % len(arms)) for k in range(found.primary.shape[1]) if k % len(arms)]
    comparisons = Comparisons(found, cells, index, reference)
    pairs = (comparisons.pairs(k, deltas, reference_deltas) for k in range(len(cells)))
    table = pd.concat([each.summary(scale, level) for each in pairs])
    warn_of_unstable_means(table["mean"].to_numpy(), "The `mean`", "the `median` column")
    tipping = comparisons.tipping_points(reference_deltas, level)
    missing = first.counts(column, assumed=chosen[0])
    multiplied = "count" if fit.model.composition.link(MEAN.part) == LOG else "odds"
    return DropoutAnalysis(
        table, tipping, missing, assume, bias, scale, level, multiplied, comparisons
    )


def arm_column(fit: Fit, column: object) -> str:
    """The model's spelling of a covariate whose few values can be compared as arms."""
    design = fit.model.design
    name = scenarios.covariate(design, column)
    if name not in design.spec.covariates([MEAN.part]):
        raise BdpremError(f"{name!r} is not in the mean's formula, so it has no effect there.")
    if not scenarios.is_discrete(design.frame[name]):
        raise BdpremError(f"{name!r} has too many values to compare as arms. Choose another.")
    return name


def schedules_of(fit: Fit, data: Any, visit: str | None) -> list[Schedule]:
    """The visits that were due, in each imputed copy. With no data, those of the fitted people."""
    tables: list[pd.DataFrame | None] = [None] * len(fit.copies)
    if data is not None and (stack := fit.model.imputation):
        found = split_stack(read_for_model(data), stack.column)
        if list(found) != list(stack.designs):
            raise BdpremError(
                f"The fit is of the copies {first_few(stack.designs)}, and the data have "
                f"{first_few(found)}. Give the stack that was fitted."
            )
        tables = list(found.values())
    elif data is not None:
        tables = [read_for_model(data)]
    copies = zip(fit.model.copies, tables, strict=True)
    return [within_survey(Schedule.of(model.design, table, visit)) for model, table in copies]


def _deltas(argument: str, given: Any) -> list[float]:
    found = factors(argument, given, most=100, example="2 for twice the expected count")
    if not 1 / FARTHEST <= found[0] <= found[-1] <= FARTHEST:
        raise BdpremError(f"{argument} must lie between {1 / FARTHEST:g} and {FARTHEST:,g}.")
    return found


def _of_one_copy(
    fit: Fit, schedule: Schedule, chosen: np.ndarray, column: str, arms: list[Any], jumps: bool
) -> Shifts:
    fit, design = replace(fit, posterior=fit.posterior.aligned()), fit.model.design
    sample, strata = Sample.of(design, OBSERVED), {}
    if (visit := schedule.visit) is not None:
        strata = {visit: schedule.visits}
        if visit not in design.spec.covariates():
            own = pd.Index(schedule.visits)[schedule.visit_of_row[schedule.fitted]]
            sample = replace(sample, frame=design.frame.assign(**{visit: own.array}))
    primary = standardized_means(
        Measure.of(fit, "mean", "population"), sample, {column: arms}, strata
    )

    measure = Measure.of(fit, "mean", "known")
    table, rows = own_rows(schedule, measure, column)
    assumed = in_arm(schedule, measure, table, rows, column, arms[0]) if jumps else rows
    labels = design.conform(table[column]).astype(object).map(label)
    arm = pd.Index(list(map(label, arms))).get_indexer(pd.Index(labels))
    if absent := [each for k, each in enumerate(arms) if k not in arm]:
        raise BdpremError(f"Nobody was assigned to {column} = {absent[0]!r}. Compare other values.")
    cell = np.where(arm < 0, -1, schedule.when * len(arms) + arm)
    primary = primary.reshape(len(primary), -1)
    return shifts(measure, primary, schedule, (rows, assumed), chosen, cell)
