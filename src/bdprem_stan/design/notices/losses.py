"""What went with the rows that were dropped."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...errors import first_few
from ...tables.columns import distinct_labels, locate
from ...tables.missing import complete_rows, explain, is_absent
from ..design import Design
from ..recipe import Recipe

_FEW = 20  # a column with more values may be a measurement or an identifier


def dropped_rows(design: Design) -> str:
    """How many rows were dropped and why, and the way to keep those that lack only a covariate."""
    reasons = "; ".join(f"{count:,}: {why}" for why, count in design.dropped.items())
    text = f"Rows were dropped ({reasons}). The model uses the other {len(design.y):,}."
    lacking = {why.removeprefix("missing ").removeprefix("code in ") for why in design.dropped}
    if lacking.isdisjoint(design.spec.covariates()):
        return text
    return f"{text} To keep rows that lack a covariate, impute it: see `imputation` in the manual."


def lost_values(
    table: pd.DataFrame, kept: np.ndarray, names: list[str], spec: Recipe
) -> Iterator[str]:
    """Covariates left with one value, or without some that a twentieth of the rows had."""
    if kept.all():
        return
    for name in spec.covariates():
        column = table.iloc[:, locate(table, name)]
        given = ~is_absent(column, spec.missing_codes.get(name, []))
        codes, labels = distinct_labels(column)
        left = np.unique(codes[kept])
        lost = given & ~np.isin(codes, left)
        if name in spec.identifiers or not lost.any():
            continue
        if len(left) == 1:
            what = f"Only one value of {name!r} is left, as every row with another"
        elif len(labels) < _FEW and lost.mean() >= 0.05:
            values = first_few(labels[code] for code in np.unique(codes[lost]))
            what = f"Every row with {name} = {values}"
        else:
            continue
        _, _, why = complete_rows(table.loc[lost], names, spec.missing_codes, refusal=None)
        yield (
            f"{what} was dropped, for {explain(why)}. If a column was recorded only at some "
            "visits, copy its value to the subject's other rows."
        )
