"""What the fits found: ratios for each term, and the arms over time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .. import plots
from ..analysis import scenarios
from ..analysis.effects.contrasts import contrast
from ..analysis.effects.estimates import (
    alike,
    intervals,
    level_terms,
    ratios,
    regression_of,
    sd_draws,
)
from ..design import Design
from ..errors import BdpremError, joined, quietly, warn
from ..fit.fit import Fit
from ..formulas.bases import BASES
from ..plots.estimates import forest_size
from ..plots.trajectories import common_values, scenario_tables, time_and_arm
from ..regressions import LOG, MEAN, REGRESSIONS, Regression
from ..tables.columns import label
from . import arms, doubts, support
from .blocks import EMPTY, Block, Table, Text, estimate, of_fits, of_some, picture, probability
from .units import unit, units

_MOST_TERMS_DRAWN = 30
_MOST_CONTRASTS = 60


def estimates(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """A table and a forest plot for each regression."""
    for part in REGRESSIONS:
        if not any(part in fit.model.design.formulas for fit in fits.values()):
            continue
        for regression, chosen in alike(fits, part):
            families = [fit.model.composition for fit in chosen.values()]
            spread = all(each.is_spread(part) and not each.count.is_true for each in families)
            yield Text(f"The {'overdispersion' if spread else regression.title}", "heading")
            yield from _part(fits, chosen, regression)


def _part(
    fits: Mapping[str, Fit], chosen: Mapping[str, Fit], regression: Regression
) -> Iterator[Block]:
    part, what = regression.part, f"{regression.noun}s"
    heading = f"{regression.ratio.capitalize()}s of {what}"
    blocks = [block for fit in chosen.values() for block in fit.model.design.rows.effects_of(part)]
    designs = [fit.model.design for fit in chosen.values()]
    own = f"the {regression.noun} {regression.letter}{of_typical(designs, part)}"
    odds = "" if regression.link == LOG else "the odds of "
    offset = ", and any offset," if regression == MEAN and not odds else ""
    level = f"{own} when every other term{offset} is zero"
    tables = {name: ratios(fit, part) for name, fit in chosen.items()}
    whose = f" in “{next(iter(tables))}”" if len(tables) == 1 < len(fits) else ""
    constant = all(list(table.index) == ["Intercept"] for table in tables.values())
    levels = {name: ["Intercept"] if constant else level_terms(fits[name], part) for name in tables}
    with np.errstate(divide="ignore"):
        ends = {name: table.loc[levels[name]].apply(np.log) for name, table in tables.items()}
    carried = {name: cells(each.apply(regression.link.inverse), 1) for name, each in ends.items()}
    tables = {name: table.drop(levels[name]) for name, table in tables.items()}
    if regression == MEAN:
        yield from doubts.caveats(chosen)
    meanings: dict[str, list[str]] = {}
    for name, fit in chosen.items():
        meanings.setdefault(regression_of(fit, part).meaning, []).append(name)
    yield from (Text(of_some(names, chosen) + text) for text, names in meanings.items() if text)
    if regression.needs_records:
        yield from _grounds(chosen, fits, part)
    if any(levels.values()):
        yield Table(
            f"Levels of the {what}{whose}: posterior medians and 95% credible intervals. "
            + (
                f"With no covariates, the intercept is {level if regression == MEAN else own}."
                if constant
                else f"With no intercept these terms carry the level. Each is {level}."
            ),
            _side_by_side(carried, "Level").rename_axis("Term"),
        )
    if any(len(table) for table in tables.values()):
        intercept = any("Intercept" in table.index for table in tables.values())
        yield Text(
            f"Each ratio multiplies {odds}{own}, for one unit of its term with the other terms "
            f"held. {regression.reading}"
            + cautions(designs, part)
            + (f" The intercept is no ratio, but {odds}{level}." if intercept else "")
        )
        table = ratio_table(f"{heading}{whose}", tables, "Term")
        besides = "".join(
            f" {of_fits([name], tables)}The intercept is {cells(each, 1)['Intercept']}."
            for name, each in tables.items()
            if "Intercept" in each.index
        )
        yield replace(table, topic=(part, *chosen), besides=besides)
    spreads = {name: intervals(sd_draws(fits[name], part)) for name in tables}
    if any(len(table) for table in spreads.values()):
        frame = _side_by_side({name: cells(table, 0) for name, table in spreads.items()}, "SD")
        grouped = [design for design in designs if design.rows.effects_of(part)]
        caption = f"SDs of the random effects on the {regression.scale} of the {what}"
        if unit(*grouped) != "subject":
            caption += f", between {units(*grouped)} where no factor is named"
        elif not any(block.factor for block in blocks):
            caption = (
                f"SDs of the subjects' random effects on the {regression.scale} of their {what}"
            )
        yield Table(f"{caption}: medians and 95% intervals.", frame.rename_axis("Effect"))

    no_ratios = {"Intercept"}.union(*levels.values())
    terms = list(
        dict.fromkeys(t for each in tables.values() for t in each.index if t not in no_ratios)
    )
    if shown := terms[:_MOST_TERMS_DRAWN]:
        # With the others beside them, the fits keep their colours from one picture to the next.
        drawn = fits if len(alike(fits, part)) == 1 else chosen
        some = f", for the first {len(shown)} of {len(terms)} terms" if shown != terms else ""
        yield picture(
            f"{heading}{whose}{some}. Points are posterior medians.",
            lambda axes: plots.forest(drawn, part, terms=shown, ratios=True, ax=axes[0]),
            forest_size(len(shown), len(tables)),
        )


def of_typical(designs: list[Design], part: str = "mean") -> str:
    """' of a typical subject', or nothing if the quantity has no random effects."""
    grouped = [design for design in designs if design.rows.effects_of(part)]
    return f" of a typical {unit(*grouped)}" if grouped else ""


def cautions(designs: list[Design], part: str) -> str:
    """Sentences on the terms whose ratio cannot be read alone."""
    text = ""
    terms = [set(term) for d in designs for term in d.spec.expanded[part].fixed if term]
    if any(one < other for one in terms for other in terms):
        text += (
            " A term that is also part of an interaction has its ratio where the other part is "
            "zero or at its reference."
        )
    curves = BASES.keys() - {"center", "scale"}
    if any(call.value in curves for design in designs for call in design.spec.calls([part])):
        text += " The terms of a spline or a polynomial make one curve, and mean little singly."
    return text


def _grounds(chosen: Mapping[str, Fit], fits: Mapping[str, Fit], part: str) -> Iterator[Block]:
    """What of a regression that needs records is assumed, and not found."""
    notes: dict[str, list[str]] = {}
    for name, fit in chosen.items():
        if fit.model.design.record is None:
            note = (
                "No row has a record, so these figures rest on the prior. They are an assumption "
                "and not a finding."
            )
        else:
            note = " ".join(support.gaps(fit, part))
        notes.setdefault(note, []).append(name)
    yield from (Text(of_fits(names, fits) + note, "note") for note, names in notes.items() if note)


def cells(table: pd.DataFrame, null: float) -> pd.Series:
    """Each row's median and interval, as text. `null` is 1 for ratios."""
    ends = table[["median", "lower", "upper"]].to_numpy()
    return pd.Series([estimate(m, a, b, null) for m, a, b in ends], table.index, dtype=object)


def _side_by_side(columns: Mapping[str, pd.Series], alone: str) -> pd.DataFrame:
    frame = pd.concat(columns, axis=1, sort=False).fillna(EMPTY)
    return frame if len(columns) > 1 else frame.set_axis([f"{alone} (95% interval)"], axis=1)


def ratio_table(
    subject: str, tables: Mapping[str, pd.DataFrame], rows: str, more: str = ""
) -> Table:
    """A column of ratios for each table, and for a single one their probabilities."""
    frame = _side_by_side({name: cells(table, 1) for name, table in tables.items()}, "Ratio")
    aligned = [table.reindex(frame.index) for table in tables.values()]
    is_effect = frame.index != "Intercept"
    strong: list[Any] = [
        ((each["lower"] > 1) | (each["upper"] < 1)) & is_effect for each in aligned
    ]
    if len(tables) == 1:
        frame["P(ratio > 1)"] = np.where(is_effect, aligned[0]["p_higher"].map(probability), "")
    caption = (
        f"{subject}: posterior medians and 95% credible intervals. Ratios are bold where the "
        f"interval excludes 1.{more}"
    )
    return Table(caption, frame.rename_axis(rows), strong=np.column_stack(strong))


@dataclass(frozen=True)
class Course:
    """The columns that the means are followed over, and where the others are held."""

    time: str
    arm: str | None
    held: dict[str, Any]
    notices: list[str]


def course(
    fits: Mapping[str, Fit], time: str | None, arm: str | None, at: Mapping[str, Any] | None
) -> Course | None:
    """Check the user's choices. With no time given or found in the design, there is no course."""
    design = next(iter(fits.values())).model.design
    unasked = time is None and arm is None and at is None
    if time is None and at is None and not scenarios.guess_time_and_arm(design)[0]:
        return None
    time, arm = time_and_arm(design, time, arm)
    varied = [time] if arm is None else [time, arm]
    if absent := [name for name in varied if name not in design.spec.covariates(["mean"])]:
        raise BdpremError(f"{absent[0]!r} is not in the mean's formula, so the mean ignores it.")
    fits = with_columns(fits, varied)
    held = common_values(fits, varied, at)
    levels = {name: scenarios.levels(design, name) for name in varied}
    try:
        tables, notices = scenario_tables(fits, levels, held, at)
    except BdpremError:  # a covariate follows the time and the arm, and some pair has no rows
        if unasked:
            return None
        raise
    design.encode(tables[0][:1], parts=["mean"])  # a bad value in `at` is refused before the work
    return Course(time, arm, held, notices)


def with_columns(fits: Mapping[str, Fit], columns: list[str]) -> dict[str, Fit]:
    """The fits whose means have all of these covariates."""
    return {
        name: fit
        for name, fit in fits.items()
        if set(columns) <= set(fit.model.design.spec.covariates(["mean"]))
    }


def over_time(fits: Mapping[str, Fit], course: Course | None) -> Iterator[Block]:
    """The paper's Figure 4, and each arm against the reference at each visit."""
    if course is None:
        return
    time, arm, held = course.time, course.arm, course.held
    every, fits = fits, with_columns(fits, [time] if arm is None else [time, arm])
    if left_out := [f"“{name}”" for name in every if name not in fits]:
        yield Text(f"Left out here, for want of these covariates: {joined(left_out)}.")
    values = [f"{n} = {f'{v:.6g}' if isinstance(v, float) else v}" for n, v in held.items()]
    if len(values) > 12:
        values[12:] = [f"{len(values) - 12} more at their usual values"]
    given = f", at {joined(values)}" if held else ""
    needed = [n for fit in fits.values() for n in fit.model.design.spec.covariates(["mean"])]
    if moving := [name for name in dict.fromkeys(needed) if name not in {time, arm, *held}]:
        given += f", with {joined(moving)} as in the data at each point"
    for notice in course.notices:
        yield Text(notice, "note")
        warn(notice)
    designs = [fit.model.design for fit in fits.values()]
    if arm is not None:
        tied = dict.fromkeys(name for d in designs for name in arms.tied(d, arm) if name in held)
        if unsaid := [name for name in tied if repr(name) not in " ".join(course.notices)]:
            yield Text(
                f"In the data, {arm} does not vary freely of {joined(unsaid)}. Here that is held "
                f"at one value for every {arm}, so its effect is left out of their differences.",
                "note",
            )
    caption = (
        f"The mean count μ{of_typical(designs)}{given}. The posterior medians and 95% credible "
        "intervals are for the mean, and single counts vary about it."
    )
    if any(b.regression.needs_records for design in designs for b in design.rows.regressions):
        caption += " This is the mean of the true counts, and not of the reports."
    with quietly():
        figure = picture(
            caption,
            lambda axes: plots.trajectories(fits, time, arm, at=held, ax=axes),
            (6.4, 3.0) if len(fits) == 1 else (3.6, 2.6),
            count=len(fits),
            columns=2,
        )
    yield figure
    frame = next(iter(fits.values())).model.design.frame
    if arm is None or not 1 < frame[arm].nunique() <= _MOST_CONTRASTS / frame[time].nunique():
        return
    by = {time: scenarios.levels(next(iter(fits.values())).model.design, time)}
    tables, reference, notes = arm_contrasts(fits, arm, by, at=held)
    subject = f"Ratios to the mean at {arm} = {label(reference)}"
    more = f" They compare the means{of_typical(designs)}, with the covariates as in the figure."
    if any(len(table) for table in tables.values()):
        table = ratio_table(subject, tables, f"{time}: {arm}", more + notes)
        is_known = all(arms.is_one_ratio(design, arm, time) for design in designs)
        yield replace(table, topic=("arms", arm, *fits)) if is_known else table


def arm_contrasts(
    fits: Mapping[str, Fit], arm: str, by: Mapping[str, list[Any]], at: Any, **options: Any
) -> tuple[dict[str, pd.DataFrame], Any, str]:
    """Each fit's contrasts with the first one's reference, that reference, and any remark."""
    tables, reference, equated = {}, None, False
    for name, fit in fits.items():
        design = fit.model.design
        own = at if isinstance(at, str) else {c: at[c] for c in at if c in design.spec.covariates()}
        seen = {c: [v for v in scenarios.levels(design, c) if v in by[c]] for c in by}
        if not all(seen.values()):
            continue
        with quietly():
            table = contrast(fit, arm, reference=reference, by=seen, at=own, **options)
        reference = table["reference"].iloc[0]
        differs = table["p_higher"] + table["p_lower"] > 0
        table, equated = table[differs], equated or not differs.all()
        labels = [": ".join(map(label, scenarios.listed(row))) for row in table.index]
        tables[name] = table.set_axis(labels)
    return tables, reference, " Those that the model fixes at 1 are left out." if equated else ""
