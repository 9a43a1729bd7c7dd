"""The visits that were due, under a survey's design."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...design.survey import Survey
from ...design.survey.reading import read_survey
from ...errors import BdpremError
from .schedule import Schedule


def within_survey(schedule: Schedule) -> Schedule:
    """Only the visits in the domain, each with its person's weight and PSU."""
    design, table, spec = schedule.design, schedule.table, schedule.design.spec
    if (fitted := design.survey) is None:
        return schedule
    drawn, wanted = fitted, np.ones(len(table), dtype=bool)
    if table is not design.frame:
        drawn = read_survey(fitted.survey, table, spec, spec.missing_codes).drawn
        wanted = read_survey(Survey(domain=fitted.survey.domain), table, spec).inside
    same = drawn.psu[schedule.fitted], drawn.stratum
    if not all(map(np.array_equal, same, (fitted.psu, fitted.stratum))):
        raise BdpremError(
            "The data's PSUs are not those of the fit. With a survey, give both the same table, "
            "which has everyone who was sampled."
        )
    # A row with no report may have another weight, such as a wave's own 0, so a fitted row's wins.
    person, named = schedule.person_of_row, np.flatnonzero(schedule.person_of_row >= 0)
    anchor = np.zeros(person.max() + 1, dtype=np.int64)
    for rows in (named[np.lexsort([drawn.weights[named], wanted[named]])], schedule.fitted):
        anchor[person[rows]] = rows
    due, unknown = schedule.holds(wanted)
    if unknown.any():
        raise BdpremError(
            f"The domain {fitted.survey.domain!r} changes between a subject's visits, and some "
            "missed visits have no row to say whether they are in it. Add a row for each."
        )
    kept = schedule.take(due & (drawn.weights[anchor] > 0)[schedule.person])
    return replace(kept, drawn=drawn.take(anchor))
