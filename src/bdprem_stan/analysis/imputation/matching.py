"""Which rows of a table are those that were fitted.

An index is no guide, since sorting or merging may renumber it. Rows are known by their content, and
those that are alike in all that the model sees have exchangeable true counts.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...design import Design, build_design
from ...design.survey import Survey
from ...design.survey.reading import read_survey
from ...errors import BdpremError
from ...tables import columns
from ...tables.missing import is_absent


def find_rows(design: Design, table: pd.DataFrame) -> np.ndarray:
    """The position in the table of each of the design's rows."""
    if design.survey is None:
        return _find(design, table)
    survey = Survey(design.survey.survey.weights, domain=design.survey.survey.domain)
    inside = read_survey(survey, table, design.spec, design.spec.missing_codes).inside
    return np.flatnonzero(inside)[_find(design, table.loc[inside])]


def _find(design: Design, table: pd.DataFrame) -> np.ndarray:
    try:
        return _match(design, table)
    except BdpremError:
        # Rows may have been left out of the fit just because the model cannot read them.
        possible = np.flatnonzero(_may_be_fitted(design, table))
        if len(possible) in (0, len(table)):
            raise
    return possible[_match(design, table.iloc[possible])]


def _may_be_fitted(design: Design, table: pd.DataFrame) -> np.ndarray:
    """The rows with the values of some fitted row, in the columns that the fit keeps as given."""
    spec, n = design.spec, len(design.y)
    kind = np.zeros(n + len(table), dtype=np.int64)
    for name in {*spec.outcomes, *spec.identifiers, *spec.covariates()} & {*design.frame}:
        given = table.iloc[:, columns.locate(table, name)]
        given = given.astype(object).mask(is_absent(given, spec.missing_codes.get(name, [])))
        codes = pd.factorize(np.r_[_plain(design.frame[name]), _plain(given)])[0] + 1
        present = np.isin(codes[:n], codes[n:])
        # Where plain numbers are mostly there, those that are not mean a lost row, and no recoding.
        is_worded = spec.left.is_interval and name in spec.outcomes
        is_plain = design.frame[name].dtype.kind in "iuf" and not is_worded
        if present.all() or (is_plain and present.mean() > 0.5):
            kind = pd.factorize(kind * (codes.max() + 1) + codes)[0]
    return np.isin(kind[n:], kind[:n])


def _plain(column: pd.Series) -> np.ndarray:
    """The cells, with a number the same whether it is stored as a number, a level or text."""
    cells = column.astype(object)
    numbers = as_numbers(cells)
    texts = cells.map(lambda cell: columns.label(cell).strip(), na_action="ignore")
    plain = np.where(np.isfinite(numbers), _rounded(numbers), texts.to_numpy(dtype=object))
    return np.where(np.isinf(numbers), np.array(None), plain)  # as in an upper end that is open


def as_numbers(column: pd.Series) -> np.ndarray:
    """The cells as numbers, with NaN for those that are none."""
    return pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float, na_value=np.nan)


def _match(design: Design, table: pd.DataFrame) -> np.ndarray:
    numbered = table if table.index.is_unique else table.reset_index(drop=True)
    again = _read_alike(design, numbered)
    pairs = zip(_content(design), _content(again), strict=True)
    codes = np.column_stack([pd.factorize(np.concatenate(pair))[0] for pair in pairs])
    kind = np.unique(codes, axis=0, return_inverse=True)[1].ravel()
    ours, theirs = np.split(kind, [len(design.y)])
    wanted, present = (np.bincount(each, minlength=len(kind)) for each in (ours, theirs))
    if (lost := (present < wanted)[ours]).any():
        raise BdpremError(
            "These data lack some of the fitted rows, or have other values in them: "
            f"{columns.name_rows(design.frame.index[lost])}. Give the table that was fitted, with "
            "the model's columns as they were, and take any subset afterwards."
        )
    places = numbered.index.get_indexer(again.frame.index)
    if (doubtful := ((present > wanted) & (wanted > 0))[theirs]).any():
        raise BdpremError(
            f"The fit used only some of {columns.name_rows(table.index[places[doubtful]])}, and "
            "the model's columns do not show which. Give only the rows that were fitted."
        )
    used = np.flatnonzero(wanted[theirs])
    rows = np.empty(len(ours), dtype=np.int64)
    rows[np.argsort(ours, kind="stable")] = places[used[np.argsort(theirs[used], kind="stable")]]
    return rows


def _read_alike(design: Design, table: pd.DataFrame) -> Design:
    """The table under the design's formulas and missing codes."""
    spec = design.spec
    codes = {
        name: listed
        for name, listed in spec.missing_codes.items()
        if columns.is_coded(table.iloc[:, columns.locate(table, name)], listed).any()
    }
    return build_design(
        table,
        None if spec.is_paper else design.formula,
        {part: text for part, text in spec.formulas.items() if part != "mean"},
        subject=spec.subject,
        recorded=spec.recorded,
        out_of=spec.out_of,
        recall=spec.recall,
        missing_codes=codes,
    )


def _content(design: Design) -> Iterator[np.ndarray]:
    """All that the model sees of each row, a column at a time."""
    yield from (design.y, design.upper)
    yield np.full(len(design.y), -1) if design.record is None else design.record
    for key in map(design.spec.key, design.spec.factors):
        yield np.array(design.labels[key], dtype=object)[design.rows.levels[key]]
    for name in design.spec.covariates():
        if columns.is_category(column := design.frame[name]):
            yield column.to_numpy(dtype=object)
        else:
            yield _rounded(column.to_numpy(dtype=float))


def _rounded(numbers: np.ndarray) -> np.ndarray:
    """Two readers of one file can differ in a number's last digit."""
    fraction, power = np.frexp(numbers)
    return np.ldexp(np.round(fraction * 2**32), power - 32)
