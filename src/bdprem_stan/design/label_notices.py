"""Codes that a model takes as numbers, though their value labels say otherwise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import first_few, warn
from ..formulas.syntax import quote
from ..tables import numbers, worded_numbers
from ..tables.columns import is_coded, locate, name_cells, name_rows
from ..tables.label_meanings import headings, is_count, own_bands
from ..tables.value_labels import labels_of, stated
from .recipe import Recipe


def label_notices(spec: Recipe, rows: pd.DataFrame, measured: set[str]) -> Iterator[str]:
    """Codes that are fitted as numbers, though their labels say that they are something else."""
    left = spec.left
    read = {left.report.label} if left.is_interval and left.high is None else set()
    for name in sorted({*spec.outcomes, *spec.covariates()} - read):
        position = locate(rows, name)
        labels, column = labels_of(rows, position), rows.iloc[:, position]
        if not labels or column.dtype.kind not in "iuf":
            continue
        column = column[~is_coded(column, spec.missing_codes.get(name, []))]
        values = np.unique(column.dropna().to_numpy(dtype=float))
        present = {v: labels[code] for code in labels if (v := numbers.parse(code, ".")) in values}
        unanswered = worded_numbers.non_answers(labels.values())
        doubted = {code for code, label in present.items() if label in unanswered}
        if name in spec.outcomes:
            doubted |= {code for code, label in present.items() if not is_count(code, label)}
            ranges = headings(present, values)
            if any(np.isfinite(high) for _, high in ranges.values()):
                doubted -= set(own_bands(present))
        elif name in measured:
            doubted.update(_apart(values, [c for c in present if stated(present[c])[0] != c]))
        if codes := sorted(doubted - set(compared(spec, name))):
            listed = first_few(f"{numbers.spell(code)} = {present[code]!r}" for code in codes)
            yield (
                f"Column {name!r} has codes that are fitted as numbers, though their labels say "
                f"otherwise: {listed}, in {name_rows(column.index[column.isin(codes)])}. Recode "
                f"one that stands for another number, as in ifelse({name} == 88, 0, {name}), and "
                "give one that is no answer in missing_codes. A band such as '10 or more' is not "
                f"missing, and taking it for one number can bias the results. In the report, "
                f"interval({quote(name)}) reads each code by its label."
            )


def warn_of_non_answers(spec: Recipe, table: pd.DataFrame, names: list[str]) -> None:
    """New rows have no notices of their own, so warn of a code such as 99 = 'Refused' in them."""
    for name in names:
        labels = labels_of(table, position := locate(table, name))
        column, unanswered = table.iloc[:, position], worded_numbers.non_answers(labels.values())
        handled = set(map(numbers.spell, compared(spec, name)))
        codes = [code for code in labels if labels[code] in unanswered and code not in handled]
        if column.dtype.kind in "iuf" and (rows := is_coded(column, codes)).any():
            warn(
                f"Column {name!r} has codes that are used as numbers, though their labels say that "
                f"they are no answer: {name_cells(column[rows])}. Leave those rows out."
            )


def _apart(values: np.ndarray, codes: list[float]) -> list[float]:
    """The codes beyond a gap wider than any among the other values, unlike the ends of a scale."""
    others = np.setdiff1d(values, codes)
    if len(others) < 2:
        return []
    step = max(np.diff(others).max(), 1) * 2
    low = 0 if others[0] >= 0 else others[0] - step
    return [code for code in codes if not low <= code <= others[-1] + step]


def compared(spec: Recipe, name: str) -> Iterator[float]:
    """The codes that the formulas deal with by themselves, as in drinks == 88."""
    for part in (part for node in (spec.response, *spec.nodes()) for part in node.walk()):
        if part.operators == ("==",) and name in [arg.label for arg in part.args]:
            yield from (numbers.parse(arg.label, ".") for arg in part.args)
