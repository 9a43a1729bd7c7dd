"""Reports and records: from a user's columns to a design's frame, and between frame and arrays.

In the frame, a row with no report, no record or no upper end has an empty cell there.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError
from ..formulas.response import Response
from ..formulas.syntax import Node
from ..tables import columns
from ..tables.columns import locate, name_cells, name_rows
from ..tables.missing import is_absent
from ..tables.value_labels import labels_by_visit, labels_of
from ..tables.worded_numbers import Band, spell
from .bands import labels, schemes, survey
from .bands.schemes import NO_REPORT, Schemes
from .recipe import Recipe


def excused(spec: Recipe, table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The columns that a row may lack and yet be kept, each with the rows that may."""
    left, everywhere = spec.left, np.ones(len(table), dtype=bool)
    found = {}
    if left.high:
        found = dict.fromkeys(set(left.high.columns()) - set(left.report.columns()), everywhere)
        lone = _given(spec, table, left.high.columns()) & ~_given(
            spec, table, left.report.columns()
        )
        if lone.any():
            raise BdpremError(
                f"{left.report.label!r} is missing beside a value of {left.high.label!r} in "
                f"{name_rows(table.index[lone])}. For a band with no lower end write 0, and for no "
                "answer leave both empty."
            )
    if spec.recorded:
        found[spec.recorded] = everywhere
        found |= dict.fromkeys(left.report.columns(), _given(spec, table, [spec.recorded]))
    if isinstance(spec.out_of, str):  # where it is missing there is an error, and no row is dropped
        found[spec.out_of] = everywhere
    needed = {*spec.identifiers, *spec.in_formulas()}
    return {name: rows for name, rows in found.items() if name not in needed}


def _given(spec: Recipe, table: pd.DataFrame, names: list[str]) -> np.ndarray:
    absent = [
        is_absent(table.iloc[:, locate(table, name)], spec.missing_codes.get(name, []))
        for name in names
    ]
    return ~np.any(absent, axis=0)


def compute(spec: Recipe, frame: pd.DataFrame, table: pd.DataFrame) -> dict[str, Band]:
    """Put the checked reports and records in a frame of clean columns. Say how labels were read."""
    left, read = spec.left, {}
    if frame[left.report.columns()].isna().any(axis=1).all():
        raise BdpremError(f"{left.report.label!r} has no report in the rows used, only records.")
    report, rows = _evaluated(spec, left.report, frame)
    if left.is_interval and left.high is None:
        own = (
            labels_of(table, locate(table, left.report.value)) if left.report.kind == "name" else {}
        )
        if left.top is None and not own and not columns.is_category(report):
            raise BdpremError(
                f"{spec.response.text} needs labels such as '2-4', but {report.name!r} holds only "
                f"numbers. If they are counts, leave interval() out, or say where they stop, as in "
                f"interval({left.report.text}, top=10). If they are codes, name them, as in "
                f"interval(factor({left.report.text}, levels=1:3, labels=c('0', '1-4', '5+')))."
            )
        if left.top is None or own or columns.is_category(report):
            report = _worded(report, own, table.loc[rows])
            read = labels.bands_of(report)
    if left.top is not None:
        report = _up_to(left.top, report, read)
    if not left.is_labelled:
        report = pd.Series(columns.to_counts(report), report.index, name=report.name)
    if left.high:
        high, closed = _evaluated(spec, left.high, frame)
        finite = high.to_numpy() != np.inf
        closed[closed] = finite
        frame[left.high.label] = spread(columns.to_counts(high[finite]), closed)
    frame[left.report.label] = spread(report.array, rows)
    if spec.recorded:
        known = frame[spec.recorded].notna().to_numpy()
        if not known.any():
            raise BdpremError(
                f"recorded={spec.recorded!r} has no record in the rows used. Give the column that "
                "holds the true count where it is known, or leave recorded out."
            )
        frame[spec.recorded] = spread(columns.to_counts(frame[spec.recorded][known]), known)
    return read


def _worded(report: pd.Series, own: dict[str, str], table: pd.DataFrame) -> pd.Series:
    """The reports as labels. Where stacked visits disagree on a code, each keeps its own."""
    visit, each = labels_by_visit(table, locate(table, str(report.name))) if own else ("", {})
    codes, visits = columns.distinct_labels(table[visit]) if visit else (np.array([-1]), [])
    if (codes < 0).any() or not set(visits) <= set(each):
        return labels.worded(report, own)
    texts = np.empty(len(report), dtype=object)
    for k, name in enumerate(visits):
        texts[codes == k] = labels.worded(report[codes == k], each[name]).to_numpy(object)
    return columns.to_category(pd.Series(texts, report.index, dtype=object, name=report.name))


def _evaluated(spec: Recipe, node: Node, frame: pd.DataFrame) -> tuple[pd.Series, np.ndarray]:
    """An expression's values on the rows that have its columns, and which rows those are."""
    rows = frame[node.columns()].notna().all(axis=1).to_numpy(copy=True)
    if node.kind == "name" and spec.left.is_interval:
        return frame[node.value][rows], rows
    variables = spec.variables(frame[rows], learning=True)
    like = pd.Series(0, frame.index[rows], name=node.label)
    if spec.left.is_labelled and (found := variables[node]).levels:
        return columns.from_codes(found.values, found.levels, like), rows
    return like + variables.column(node), rows


def _up_to(top: int, report: pd.Series, read: dict[str, Band]) -> pd.Series:
    """Counts that stop at `top`, which labels may call by its name."""
    if read:
        others = [k for k, band in read.items() if band[0] < band[1] and band != (top, np.inf)]
        if others:
            raise BdpremError(
                f"Column {report.name!r} has bands other than {top} or more: "
                f"{name_cells(report[report.isin(others)].drop_duplicates())}. Leave top out, and "
                "each label is read for what it says."
            )
        report = report.astype(object).map({label: low for label, (low, _) in read.items()})
    if (above := columns.to_counts(report) > top).any():
        raise BdpremError(
            f"{report.name!r} is above top={top}, which stands for {top} or more: "
            f"{name_cells(report[above])}. Correct top or those cells, or declare them with "
            "missing_codes. If only some rows stop there, use interval(low, high)."
        )
    return report


def spread(values: Any, rows: np.ndarray) -> Any:
    """A column that has these values in these rows, and is empty in the others."""
    if not isinstance(values, pd.Categorical):
        values = np.asarray(values)
    return pd.api.extensions.take(values, np.where(rows, rows.cumsum() - 1, -1), allow_fill=True)


def arrays(spec: Recipe, frame: pd.DataFrame, written_by: Schemes | None) -> dict[str, Any]:
    """A design's `y`, `high` and `record`."""
    low, high = ends(spec.left, frame, written_by.labels if written_by else {})
    record = _records(spec, frame)
    return {"y": low, "high": high if (low != high).any() else None, "record": record}


def ends(left: Response, frame: pd.DataFrame, read: Mapping[str, Band]) -> tuple[Any, Any]:
    """Each row's lowest and highest possible report."""
    report = frame[left.report.label]
    if left.is_labelled:
        bands = np.array([*(read[label] for label in report.cat.categories), NO_REPORT])
        low, high = bands[report.cat.codes.to_numpy()].T
        return low.astype(np.int64), high.copy()
    low = _counts(report, 0)
    high = np.where(report.isna() | (low == left.top), np.inf, low)
    if left.high:
        upper = frame[left.high.label]
        high = np.where(upper.isna(), np.inf, _counts(upper, 0))
        if (crossed := low > high).any():
            pairs = [f"{a} and {b:.0f}" for a, b in zip(low[crossed], high[crossed], strict=True)]
            raise BdpremError(
                f"{report.name!r} is above {upper.name!r} in {name_rows(frame.index[crossed])}, "
                f"the first with {pairs[0]}. The lower end comes first. For no upper end, leave "
                f"{upper.name!r} empty."
            )
    return low, high


def _records(spec: Recipe, frame: pd.DataFrame) -> np.ndarray | None:
    """The true counts, with -1 where one is not known."""
    if spec.recorded is None:
        return None
    record = _counts(frame[spec.recorded], -1)
    return record if (record >= 0).any() else None


def _counts(column: pd.Series, otherwise: int) -> np.ndarray:
    counts, given = np.full(len(column), otherwise, dtype=np.int64), column.notna().to_numpy()
    counts[given] = columns.to_counts(column[given])
    return counts


def find_schemes(
    spec: Recipe, frame: pd.DataFrame, table: pd.DataFrame, read: dict[str, Band]
) -> Schemes | None:
    """The rows' schemes of bands. The frame gains any column that tells them apart."""
    left = spec.left
    if not left.is_interval and spec.recorded is None:
        return None
    low, high = ends(left, frame, read)
    if not (left.is_labelled or left.high):
        bands = ((left.top, np.inf),) if left.top else ()
        reported = frame[left.report.label].notna().to_numpy(dtype=np.int64)
        return Schemes(((NO_REPORT,), bands), reported, read)
    others = {}
    if not schemes.only_touch(schemes.distinct(low, high)):
        others = survey.candidates(table, [*spec.outcomes, spec.group or ""], spec.covariates())
    codes = {name: column.cat.codes.to_numpy() for name, column in others.items()}
    by = schemes.separating(low, high, codes)
    groups = schemes.strata(codes, by, len(frame))
    for rows in groups if left.is_labelled else ():
        where = " and ".join(f"{name} is {others[name].iloc[rows[0]]}" for name in by)
        if not schemes.own_ranges(low[rows], high[rows]):
            seen = schemes.distinct(low[rows], high[rows])
            survey.refuse_overlaps(seen, read, left.report.label, where and f" where {where}")
    for name in by:
        if name not in frame:
            frame[name] = others[name].array
    return replace(schemes.infer(low, high, groups), labels=read, by=by)


def written(left: Response, low: np.ndarray, high: np.ndarray) -> tuple[dict[str, Any], Any]:
    """The inverse of `ends`: the frame's columns for these bands, and how their labels read."""
    reported = (low > 0) | (high < np.inf)
    if left.is_labelled:
        read = {spell(band): band for band in schemes.distinct(low, high)}
        texts = [spell(band) for band in zip(low[reported], high[reported], strict=True)]
        return {left.report.label: spread(pd.Categorical(texts, list(read)), reported)}, read
    found = {left.report.label: spread(low[reported], reported)}
    if left.high:
        found[left.high.label] = spread(high[high < np.inf].astype(np.int64), high < np.inf)
    return found, {}
