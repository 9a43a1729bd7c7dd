"""The data in words: the reports, their bands, and the records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..design import Design
from ..design.bands.schemes import NO_REPORT
from ..errors import joined
from ..tables.missing import explain
from ..tables.worded_numbers import spell
from .blocks import EMPTY, Table, number, percent
from .units import counted, unit, units

_MOST_BANDS = 20  # of those with no label


def extent(design: Design) -> str:
    """'90 reports', or '90 rows' if some have none."""
    return counted(len(design.y), "report" if design.reports.reported.all() else "row")


def size(design: Design) -> str:
    """'90 reports from 30 subjects'."""
    if design.group is None:
        return extent(design)
    return f"{extent(design)} from {counted(len(design.subjects), unit(design))}"


def in_words(design: Design) -> Iterator[str]:
    """Sentences on the reports and the records."""
    reported, y = design.reports.reported, design.y[design.exact]
    banded, absent = np.sum(reported & ~design.exact), np.sum(~reported)
    if design.exact.all():
        yield f"The data are {size(design)}, with {_spread(y)}."
    else:
        kinds = {"an exact report": len(y), "only a band": banded, "no report": absent}
        have = joined(f"{n:,} {'has' if n == 1 else 'have'} {k}" for k, n in kinds.items() if n)
        yield f"The data are {size(design)}. Of these, {have}."
        if len(y) and not banded:  # beside bands, the exact reports are no fair sample
            yield f"The reports have {_spread(y)}."
    if (ceiling := design.rows.ceiling) is not None:
        span = " to ".join(f"{n:,}" for n in dict.fromkeys([ceiling.min(), ceiling.max()]))
        full = percent(np.mean((design.y == ceiling)[reported])) if reported.any() else "none"
        yield f"The ceiling N is {span}, and {full} of the reports are at it."
    if design.record is not None:
        known = design.record >= 0
        whose = ""
        if design.group:
            whose = f", from {np.unique(design.subject[known]).size:,} of the {units(design)}"
        yield (
            f"The column “{design.spec.recorded}” holds the true count in {known.sum():,} of the "
            f"rows{whose}."
        )
        if (both := known & design.exact).any() and not banded:
            yield (
                f"Where there are both, the reports average {number(design.y[both].mean())} and "
                f"the records {number(design.record[both].mean())}."
            )
    if design.dropped:
        yield f"Rows were left out for {explain(design.dropped)}."


def _spread(y: np.ndarray) -> str:
    return (
        f"median {np.median(y):g}, mean {number(y.mean())} and maximum {y.max():,}; "
        f"{percent((y == 0).mean())} are zero"
    )


def bands(design: Design) -> Iterator[Table]:
    """Each band with its rows, and the labels that were read as it."""
    if design.schemes is None:
        return
    rows = Counter(zip(design.y.tolist(), design.upper.tolist(), strict=True))
    del rows[NO_REPORT]
    labels: dict[tuple[int, float], list[str]] = {}
    for label, band in design.schemes.labels.items():
        if band != NO_REPORT and (len(rows) <= _MOST_BANDS or label != spell(band)):
            labels.setdefault(band, []).append(f"“{label}”")
    wide = [band for band, _ in rows.most_common() if band[0] < band[1]]
    if not (shown := sorted({*labels, *wide[:_MOST_BANDS]})):
        return
    cells = {spell(band): (", ".join(labels.get(band, [EMPTY])), rows[band]) for band in shown}
    for kind, exact in (("Other bands", False), ("Other exact counts", True)):
        rest = sum(n for b, n in rows.items() if b not in shown and (b[0] == b[1]) == exact)
        if rest:
            cells[kind if labels or not exact else "Exact counts"] = EMPTY, rest
    frame = pd.DataFrame.from_dict(cells, orient="index", columns=["Written in the data", "Rows"])
    frame = frame.assign(Rows=frame["Rows"].map("{:,}".format)).rename_axis("Read as")
    by = design.schemes.by
    yield Table(
        "How the reports were read. A band includes both of its ends."
        + (f" The bands differ by {joined(by)}." if by else ""),
        frame if labels else frame[["Rows"]],
        words=["Written in the data"],
    )
