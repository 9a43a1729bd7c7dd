"""Copies of the user's table, each completed with one draw of all the true counts."""

from __future__ import annotations

import os
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design
from ...errors import BdpremError, warn
from ...fit.fit import Fit
from ...model.model import require_one_copy
from ...runtime import available_memory
from ...tables import columns, read_for_model
from ...tables.missing import is_absent
from ...tables.places import has_places
from ..fits import require_fit
from . import files
from .matching import as_numbers, find_rows

COPY, ROW = "imputation", "row_id"


def impute_true_counts(
    fit: Fit,
    data: Any,
    m: int = 20,
    *,
    name: str = "true_count",
    path: str | os.PathLike[str] | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Complete the data m times, each time with one joint posterior draw of the true counts.

    Analyse each copy, and pool the results by Rubin's rules. That is valid only if the fit's mean
    formula holds the outcome and the covariates of that second analysis.

    Args:
        fit: A fit that has true counts.
        data: The frame or file that was fitted. It may have more columns and more rows, in any
            order. A row that the fit did not use keeps its record, or else has a missing count.
        m: The number of copies.
        name: What to call the new column of true counts.
        path: A `.csv` or `.dta` file to write, for Stata's `mi import flong` or R's
            `mice::as.mids`. It begins with a copy 0, whose true counts are the records alone.
        seed: It defaults to the fit's.

    Returns:
        The copies, one below another, on the data's own index. Beside the data's columns it has
        `imputation`, from 1 to m, the `row_id` within a copy, from 1, and the true count.

    Examples:
        >>> copies = bd.impute_true_counts(fit, epil, m=5)
        >>> len(copies), copies["imputation"].unique().tolist()
        (1180, [1, 2, 3, 4, 5])
    """
    require_fit(fit)
    require_one_copy(fit.model, "impute_true_counts")
    fit.model.composition.require_true_counts()
    design, draws = fit.model.design, fit.posterior.aligned()
    if not isinstance(m, Integral) or isinstance(m, bool) or not 1 <= m <= draws.size:
        raise BdpremError(
            f"m must be a whole number from 1 to {draws.size:,}, since each copy takes its own "
            f"draw of the random effects; got {m!r}."
        )
    write = None if path is None else files.writer(path)
    table = read_for_model(data)
    _check_names(table, name)
    size = float(m + 1) * (table.memory_usage().sum() + 40 * len(table)) * (4 if write else 2)
    if size > available_memory():
        raise BdpremError(
            f"{m:,} copies would take about {size / 1e9:.2g} GB of memory, more than is free. "
            "Ask for fewer, or leave out the columns that the next analysis does not need."
        )
    rows = find_rows(design, table)
    if not fit.converged:
        warn("The fit has not converged, so the imputations may be wrong. See fit.warnings.")

    spaced = (2 * np.arange(m)[None] + 1) * draws.size // (2 * m)
    some = replace(fit, posterior=draws.take(*np.divmod(spaced, draws.shape[1])))
    counts = np.tile(_records(design, table, rows), (m + 1, 1))
    counts[1:, rows] = some.sample_true_counts(seed)[0]
    if (unknown := np.isnan(counts[1])).any():
        warn(
            f"{name!r} is missing in every copy for {columns.name_rows(table.index[unknown])}, "
            f"which the fit did not use ({unknown.sum():,} of {len(table):,})."
        )
    copy, row = np.divmod(np.arange(counts.size), len(table))
    long = table.iloc[row].copy()
    long.insert(0, ROW, row + 1)
    long.insert(0, COPY, copy)
    long[name] = counts.ravel()
    if write:
        write(_with_index(long, table).astype({name: "Int64"}))
    return long.iloc[len(table) :].astype({name: float if unknown.any() else np.int64})


def _check_names(table: pd.DataFrame, name: object) -> None:
    if not isinstance(name, str) or columns.fold(name) in ("", COPY, ROW):
        raise BdpremError(f'name must name a new column, such as "true_visits"; got {name!r:.40}.')
    taken = {columns.fold(each) for each in (*table.columns, *table.index.names)}
    for new in (name, COPY, ROW):
        if columns.fold(new) in taken:
            other = ", or give another name=" if new == name else ""
            raise BdpremError(f"The data already have a column {new!r}. Rename it{other}.")


def _records(design: Design, table: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Each of the table's rows' true count, where it was recorded. These `rows` were fitted."""
    counts = np.full(len(table), np.nan)
    if name := design.spec.recorded:
        column = table.iloc[:, columns.locate(table, name)]
        known = ~is_absent(column, design.spec.missing_codes.get(name, []))
        try:
            counts[known] = columns.to_counts(columns.to_numbers(column[known]))
        except BdpremError:  # in a row that was left out, what is no count is no record
            given = as_numbers(column)
            known &= (given >= 0) & (given == np.round(given)) & np.isfinite(given)
            counts[known] = given[known]
            counts[rows] = design.frame[name].to_numpy(float, na_value=np.nan)
    return counts


def _with_index(long: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A file has no index, so one that has a name, and may identify subjects, becomes columns."""
    named = [each for each in table.index.names if each is not None and each not in table.columns]
    return long.reset_index([] if has_places(table) else named).reset_index(drop=True)
