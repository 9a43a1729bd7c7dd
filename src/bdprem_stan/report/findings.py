"""The effects that the page opens with."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ..analysis import scenarios
from ..analysis.effects.estimates import alike, level_terms, ratios
from ..analysis.fits import within_budget
from ..design import Design
from ..errors import BdpremError, joined
from ..fit.fit import Fit
from ..regressions import LOG, ODDS_RATIOS, Regression
from ..tables.columns import label
from . import arms, doubts, support
from .blocks import Block, Table, Text, of_some
from .effects import Course, arm_contrasts, cautions, cells, of_typical, ratio_table, with_columns
from .variation import CELLS, thinning

_MOST_ROWS, _MOST_ARMS = 12, 6


def chosen_arm(design: Design, arm: str | None) -> str | None:
    """Check the user's choice. With none, it is the covariate that is plainly the arm, if any."""
    if arm is None:
        return _plain_arm(design)
    arm = scenarios.covariate(design, arm)
    if arm not in design.spec.covariates(["mean"]):
        raise BdpremError(f"{arm!r} is not in the mean's formula, so the mean ignores it.")
    if not scenarios.is_discrete(design.frame[arm]):
        raise BdpremError(f"{arm!r} has too many values to compare as arms. Choose another.")
    return arm


def _plain_arm(design: Design) -> str | None:
    """The only grouping that interacts with the time, or else the only one in the mean at all."""
    time, arm = scenarios.guess_time_and_arm(design)
    if design.is_paper:
        return arm
    terms = [{name for node in term for name in node.columns()} for term in design.spec.mean.fixed]
    for among in ([term for term in terms if time in term], terms):
        names = set().union(*among) - {time}
        if groupings := {name for name in names if design.frame[name].nunique() <= _MOST_ARMS}:
            return arm if groupings == {arm} else None
    return None


def effects(fits: Mapping[str, Fit], course: Course | None, arm: str | None) -> Iterator[Block]:
    """Each arm against the reference, or with no arm the mean's ratios; and what they assume."""
    found = [] if arm is None else list(_arms(fits, course, arm))
    if not any(isinstance(block, Table) for block in found):
        for regression, some in alike(fits, "mean"):
            named = "" if len(some) == len(fits) else f" in {joined(f'“{n}”' for n in some)}"
            found += _terms(some, regression, named)
    if found:
        yield from doubts.caveats(fits)
    yield from found
    assumptions: dict[str, list[str]] = {}
    for name, fit in fits.items():
        assumptions.setdefault(" ".join(_assumptions(fit, arm)), []).append(name)
    for assumption, names in assumptions.items() if found else ():
        yield Text(of_some(names, fits) + assumption)


def _arms(every: Mapping[str, Fit], course: Course | None, arm: str) -> Iterator[Block]:
    design = next(iter(every.values())).model.design
    others = design.frame[arm].nunique() - 1
    designs = [fit.model.design for fit in with_columns(every, [arm]).values()]
    time = visit_column(designs, course, arm)
    by, when, is_whole = {}, "", True
    if time is not None:
        times = scenarios.levels(design, time)
        by, when = {time: times}, f" at each {time}"
        if len(times) * others > _MOST_ROWS:
            by, when, is_whole = {time: times[-1:]}, f" at the last {time}", False
    if not (others and (fits := with_columns(every, [*by, arm]))):
        return
    designs = [fit.model.design for fit in fits.values()]
    if stuck := dict.fromkeys(name for d in designs for name in arms.stuck(d, arm, by)):
        yield Text(
            f"In the data, {arm} does not vary freely of {joined(stuck)}. To change {arm} alone "
            "would leave out that part of its effect, so each term's own ratio is given instead."
        )
        return
    used = {name: within_budget(fit, 4 * CELLS, 1000) for name, fit in fits.items()}
    options: Any = {"at": "observed", "subject": "population"}
    tables, reference, notes = arm_contrasts(used, arm, by, **options)
    if not any(len(table) for table in tables.values()):
        return
    whose = f", in “{next(iter(fits))}”" if len(fits) == 1 < len(every) else ""
    table = ratio_table(
        f"The mean count against that of {arm} = {label(reference)}{when}{whose}",
        tables,
        ": ".join([*by, arm]),
        _method(designs, arm, list(by)) + notes + thinning(fits, used),
    )
    if len(fits) == 1:
        (gaps,) = arm_contrasts(used, arm, by, scale="difference", **options)[0].values()
        table.add("Difference (95% interval)", cells(gaps, 0))
    yield replace(table, topic=("arms", arm, *fits)) if is_whole else table


def _method(designs: list[Design], arm: str, by: list[str]) -> str:
    """How the arms' means were made, and what they average over."""
    text = f" Every row is given each value of {arm} in turn and keeps its other covariates"
    if moving := dict.fromkeys(name for d in designs for name in arms.moving(d, arm, by)):
        text += (
            f", except {joined(moving)}, which must move with {arm} and whose effect is included"
        )
    text += ". The means are averaged over the rows"
    if any(design.rows.effects_of("mean") for design in designs):
        text += " and the random effects"
    modifiers = dict.fromkeys(n for d in designs for n in arms.modifiers(d, arm) if n not in moving)
    fixed = {n for d in designs for n in [*by, *scenarios.followers(d, by, (), ["mean"])]}
    if varying := [name for name in modifiers if name not in fixed]:
        return f"{text}. The effect may differ with {joined(varying)}, and this is its average."
    return f"{text}."


def visit_column(designs: list[Design], course: Course | None, arm: str) -> str | None:
    """The visit, if the arm's effect can change within subjects. An average would dilute it."""
    first = designs[0]
    if any(design.is_paper for design in designs):
        return None if course is None else course.time
    preferred = [] if course is None else [course.time]
    visits = [
        name
        for name in preferred + first.spec.covariates(["mean"])
        if name != arm and scenarios.is_discrete(first.frame[name])
    ]
    for design in designs:
        if arms.stuck(design, arm, []):  # a stored interaction, which some visit may determine
            for name in visits:
                if name in design.frame and not arms.stuck(design, arm, [name]):
                    return name
        for name in arms.modifiers(design, arm):
            time = name if course is None else course.time
            if time in visits and (design.frame[name].groupby(design.subject).nunique() > 1).any():
                return time
    return None


def _terms(fits: Mapping[str, Fit], regression: Regression, whose: str) -> Iterator[Block]:
    tables = {
        name: ratios(fit, "mean").drop(["Intercept", *level_terms(fit, "mean")], errors="ignore")
        for name, fit in fits.items()
    }
    terms = list(dict.fromkeys(term for table in tables.values() for term in table.index))
    # The many levels of a visit or a site give way to the other terms, such as the treatment.
    kinds = {term: re.sub(r"\[.*?\]", "", term) for term in terms}
    sizes = Counter(kinds.values())
    if shown := sorted(terms, key=lambda term: sizes[kinds[term]])[:_MOST_ROWS]:
        designs = [fit.model.design for fit in fits.values()]
        some = f" These are {len(shown)} of the {len(terms)} terms." if terms[_MOST_ROWS:] else ""
        what = "mean count" if regression.link == LOG else "odds"
        if regression.link != LOG:
            some += f" {ODDS_RATIOS}"
        table = ratio_table(
            f"The effects on the {what}{of_typical(designs)}{whose}, for one unit of each term",
            {name: table[table.index.isin(shown)] for name, table in tables.items()},
            "Term",
            cautions(designs, "mean") + some,
        )
        yield table if terms[_MOST_ROWS:] else replace(table, topic=(regression.part, *fits))


def _assumptions(fit: Fit, arm: str | None) -> Iterator[str]:
    """What stands between these effects and those on the truth."""
    design = fit.model.design
    recorded = design.reports.record >= 0
    if recorded.all():
        yield "Every row has a record, so the effects rest on the records and not on the reports."
    if "bias" in design.formulas:
        yield from _of_bias(fit, arm)
    elif not recorded.all():
        where = " where there is no record" if recorded.any() else ""
        yield (
            f"The model does not allow for reporting bias, so{where} a group that only reports "
            "less would look like one that does less."
        )
    for own in () if recorded.all() else fit.model.composition.regressions.values():
        if own.needs_records and own.part != "bias":
            if support.is_assumed(design, own.part):
                yield f"The effects also rest on the {own.title} that the prior assumes."
            else:
                yield from support.gaps(fit, own.part)


def _of_bias(fit: Fit, arm: str | None) -> Iterator[str]:
    design = fit.model.design
    opening = "These are effects on the true counts, allowing for"
    if support.is_assumed(design, "bias"):
        yield f"{opening} the reporting bias that the prior assumes."
    elif gaps := support.gaps(fit, "bias"):
        yield f"{opening} a reporting bias that the records do not settle."
        yield from gaps
    else:
        yield f"{opening} the reporting bias that the model estimates."
    factors = [design.factor_name(block) for block in design.rows.effects_of("bias")]
    if "slope" in fit.model.composition.recall.constants:
        factors.append("the size of the count")
    if sources := dict.fromkeys(design.spec.covariates(["bias"]) + factors):
        yield f"That bias is taken to vary only with {joined(sources)}."
    elif arm is not None:
        yield f"That bias is taken not to depend on {arm}."
    else:
        yield "That bias is taken to be the same in every row."
    if arm is None or arm not in design.frame or support.is_assumed(design, "bias"):
        return
    if values := support.unrecorded_values(design, arm):
        yield f"No record checks it where {arm} is {joined(values)}."
