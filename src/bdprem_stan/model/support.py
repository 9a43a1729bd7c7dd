"""Refuse rows that a family gives no probability, whatever its parameters."""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..errors import BdpremError
from ..families import Family, takes
from ..regressions import FALSE_REPORTS
from ..tables.columns import name_rows


def require_possible(design: Design, family: Family) -> None:
    """Each row needs a true count that its report can have come from, which any record must be."""
    reports, index = design.reports, design.frame.index
    least, most = family.sources(reports.low, reports.high)
    record, recorded = reports.record, design.spec.recorded
    if (beyond := least > most).any():
        raise BdpremError(
            f"The {family.title} cannot give the {design.response!r} of "
            f"{name_rows(index[beyond])}. Check those cells, or fit another model."
        )
    wrong = (record >= 0) & ((record < least) | (record > most))
    if (zero := wrong & (record == 0)).any() and FALSE_REPORTS.part in takes(family.name):
        raise BdpremError(
            f"{recorded!r} is 0 beside a report above 0 in {name_rows(index[zero])}. That is "
            "impossible in this model, where a true count of 0 is always reported as 0. Add "
            'false_reports="~ 1" (--false-reports) to allow reports of what never happened. If 0 '
            "stands for no record, leave those cells empty."
        )
    if wrong.any():
        first = int(np.argmax(wrong))
        raise BdpremError(
            f"In the {family.title}, the {recorded!r} of {name_rows(index[wrong])} cannot be the "
            f"true count behind its report. The first is {record[first]}, and would have to be "
            f"from {least[first]} to {most[first]:g}. Check those cells, or fit another model."
        )
