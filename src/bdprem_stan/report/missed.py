"""How much is missing, what the fit assumes about it, and how far the effect rests on that."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..analysis import scenarios
from ..analysis.dropout.analysis import dropout_analysis, schedules_of
from ..analysis.dropout.result import DropoutAnalysis, delta_in_words
from ..analysis.dropout.schedule import Schedule, person_columns
from ..analysis.fits import within_budget
from ..errors import BdpremError, quietly, warn
from ..fit.fit import Fit
from ..plots.dropout import draw_maps
from ..tables.columns import label
from .blocks import Block, Opening, Table, Text, of_fits, percent, picture
from .effects import Course
from .notices import anonymous
from .variation import CELLS

MUCH = 0.15  # of all the visits, or of the last
_MOST_ROWS = 40
_ASSUMED = (
    "The fit takes a missed report to be missing at random: given the covariates and the same "
    "person's other reports, it would have been like those that were made. The data cannot check "
    "that."
)
_UNKNOWN = (
    " Only the people who have a fitted row are counted, and a row that was left out for any "
    "reason counts as missed. Give the report the table, as data= (--data), to count everyone."
)


def missed(
    fits: Mapping[str, Fit], data: Any, course: Course | None, arm: str | None
) -> Iterator[Block]:
    """The first fit's missed visits. If they are many, the top of the page says so too."""
    name, fit = next(iter(fits.items()))
    design, whose = fit.model.design, of_fits([name], fits)
    visit = scenarios.guess_time_and_arm(design)[0] if course is None else course.time
    schedule, data = _schedule(fit, data, visit)
    unknown = _UNKNOWN if data is None and design.dropped else ""
    if schedule is None or schedule.made.all():
        if schedule is not None and not unknown:
            where = "at every visit" if person_columns(design) else "in each of their rows"
            yield Text(f"{whose}Everyone in the data has a report or a record {where}.")
        else:
            yield Text(whose + _ASSUMED)
        return
    last, lost = schedule.when == len(schedule.visits) - 1, ~schedule.made
    amount = f"{whose}{lost.sum():,} of the {lost.size:,} reports that were due are missing "
    amount += f"({percent(lost.mean())})"
    if visit is not None:
        final = f"{visit} ({label(schedule.visits[-1])})"
        amount += f", and {percent(lost[last].mean())} of those at the last {final}"
    yield Text(f"{amount}. {_ASSUMED}{unknown}")
    yield from _counts(schedule, arm)
    if arm is None or arm == visit or max(lost.mean(), lost[last].mean()) < MUCH:
        return
    opening = f"{amount}. The effects assume that they are missing at random."
    try:
        with quietly():
            found = dropout_analysis(within_budget(fit, 4 * CELLS, 1000), data, arm, visit=visit)
    except BdpremError as error:
        instead = f"There is no tipping point to give. {anonymous(str(error))}"
        yield Opening(Text(f"{opening} {instead}", "note"), alarm=True)
        return
    arms = found.tipping_points.index.unique(arm)
    tipping = " ".join(_tipping(found, arm, len(arms)))
    yield from (Opening(Text(f"{opening} {tipping}", "note"), alarm=True), Text(tipping))
    shown = list(range(len(found.tipping_points)))[-len(arms) :]
    yield picture(
        f"The conclusion{'' if visit is None else f' at the last {visit}'} if each arm's missed "
        f"visits had delta times the {found.multiplied} expected. The dot is the fit's assumption.",
        lambda axes: draw_maps(found, shown, axes),
        (5.4, 4.4) if len(shown) == 1 else (3.6, 3.6),
        count=len(shown),
        columns=2,
    )


def _schedule(fit: Fit, data: Any, visit: str | None) -> tuple[Schedule | None, Any]:
    """The visits that were due, if the model shows them, and the data if those could be used."""
    with quietly():
        try:
            fitted = schedules_of(fit, None, visit)[0]
        except BdpremError:
            return None, data
        try:
            return (fitted if data is None else schedules_of(fit, data, visit)[0]), data
        except BdpremError as error:
            reason = str(error)
    warn(f"The report counts missed visits without the data. {reason}")
    return fitted, None


def _counts(schedule: Schedule, arm: str | None) -> Iterator[Table]:
    """A row for each visit, and a column for each arm."""
    try:
        counts = schedule.counts(None if arm == schedule.visit else arm)
    except BdpremError:  # someone's arm is not known
        counts = schedule.counts(None)
    cells = pd.Series(
        [
            f"{missed:,} of {due:,} ({percent(missed / due) if missed else '0%'})"
            for missed, due in zip(counts["missed"], counts["assigned"], strict=True)
        ],
        counts.index,
    )
    frame = cells.to_frame("Missed")
    if counts.index.nlevels == 2:
        frame = cells.unstack(sort=False).rename(columns=lambda value: f"{arm} = {label(value)}")
    if len(frame) <= _MOST_ROWS:
        frame = frame.rename(index=label).rename_axis(columns=None).fillna("")
        yield Table("The people with neither a report nor a record, out of those due.", frame)


def _tipping(found: DropoutAnalysis, arm: str, arms: int) -> Iterator[str]:
    """A sentence for each arm at the last visit."""
    points = found.tipping_points.iloc[-arms:]
    for value, (_, point) in zip(
        points.index.get_level_values(arm), points.iterrows(), strict=True
    ):
        lower, upper, edge = (delta_in_words(point[k]) for k in ("lower", "upper", "interval"))
        interval = f"the 95% interval for {arm} = {label(value)}"
        had = "that arm's missed visits had"
        expected = f"times the {found.multiplied} expected"
        if point["interval"] != 1 and edge != "none":
            yield f"There, {interval} would reach no effect if {had} {edge} {expected}."
        elif point["interval"] != 1:
            yield f"There, {interval} stays clear of no effect whatever {had}."
        elif ends := [f"{w} {x}" for w, x in (("under", lower), ("over", upper)) if x != "none"]:
            yield (
                f"There, {interval} includes no effect, and would exclude it if {had} "
                f"{' or '.join(ends)} {expected}."
            )
        else:
            yield f"There, {interval} includes no effect whatever {had}."
