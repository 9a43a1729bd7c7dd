"""From a table and a `Survey` to the design of all its rows, checked."""

from __future__ import annotations

from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import BdpremError, first_few, joined
from ...tables import columns
from ...tables.missing import codes_by_column, is_absent
from ...tables.weights import to_weights
from ..grouping import number_levels
from ..recipe import Recipe
from .columns import Survey
from .domains import in_domain
from .drawn import Drawn


class Reading(NamedTuple):
    """The design of a whole table, the rows that stand for someone in the domain, and notices."""

    drawn: Drawn
    inside: np.ndarray
    notices: list[str]


def read_survey(
    survey: Survey, table: pd.DataFrame, spec: Recipe, missing_codes: object = None
) -> Reading:
    """Every row counts towards its stratum's PSUs, whether or not it can be fitted."""
    if len(spec.factors) > 1:
        raise BdpremError(
            "A survey design takes one grouping factor, the people who have the weights, and the "
            f"formulas have {joined(spec.factors)}. Give the clusters as the survey's psu, and "
            "take their random effects out."
        )
    notices: list[str] = []
    weights = np.ones(len(table))
    if survey.weights:
        weights = to_weights(_without_codes(table, survey.weights, missing_codes))
    wanted = np.ones(len(table), dtype=bool)
    if survey.domain:
        wanted, unknown = in_domain(table, survey.domain, missing_codes)
        if (unknown := unknown & (weights > 0)).any():
            notices.append(
                f"The domain {survey.domain!r} cannot be told in {unknown.sum():,} rows, for a "
                "missing value. They are taken to be outside it."
            )
    inside = wanted & (weights > 0)
    if not inside.any():
        where = " in the domain" if survey.domain else ""
        raise BdpremError(f"Every weight in {survey.weights!r} is zero{where}.")

    subject = _subjects(table, spec)
    stratum = _codes(table, survey.strata, "stratum", weights > 0, missing_codes)
    unit = _codes(table, survey.psu, "PSU", weights > 0, missing_codes) if survey.psu else subject
    if survey.replicates:
        unit = np.zeros_like(unit)
    placed, psu = (stratum >= 0) & (unit >= 0), np.full(len(table), -1)
    units, psu[placed] = np.unique((stratum * len(table) + unit)[placed], return_inverse=True)
    strata = np.unique(units // len(table), return_inverse=True)[1]
    survey, replicates = _replicates(survey, table, weights, inside, notices)

    if spec.group is not None:
        answered = np.any([_is_given(table, name, spec) for name in spec.outcomes], axis=0)
        _require_one_weight(survey, table, spec, subject, wanted & answered, weights, replicates)
        if (split := _varies(psu, subject, weights > 0)).any():
            place = "PSU" if survey.psu else "stratum"
            raise BdpremError(
                f"A level of {spec.group!r} lies in more than one {place}, "
                f"in {columns.name_rows(table.index[split])}. If people moved, give each the one "
                "that it was sampled in. If the numbers restart, name the place too, as in "
                f"(1 | {':'.join(filter(None, [survey.strata, survey.psu, spec.group]))})."
            )
    left_out = {"domain": int(np.sum(~wanted)), "zero": int(np.sum(wanted & ~inside))}
    return Reading(Drawn(survey, weights, psu, strata, replicates, left_out), inside, notices)


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    return table.iloc[:, columns.locate(table, name)]


def _without_codes(table: pd.DataFrame, name: str, missing_codes: object) -> pd.Series:
    """A column of the design, empty where it has a missing code that was given for it by name."""
    column, codes = _column(table, name), codes_by_column(missing_codes, table, [name], [name])
    return column.mask(columns.is_coded(column, codes[name])) if codes else column


def _is_given(table: pd.DataFrame, name: str, spec: Recipe) -> np.ndarray:
    return ~is_absent(_column(table, name), spec.missing_codes.get(name, []))


def _subjects(table: pd.DataFrame, spec: Recipe) -> np.ndarray:
    """Each row's, or -1. With no grouping factor, each row is one."""
    if not (names := spec.subject_columns):
        return np.arange(len(table))
    known = np.all([_is_given(table, name, spec) for name in names], axis=0)
    frame = pd.DataFrame({name: _column(table, name).array for name in names}, table.index)
    subject = np.full(len(table), -1)
    subject[known] = number_levels(frame[known], names)[0]
    return subject


def _codes(
    table: pd.DataFrame, name: str | None, noun: str, needed: np.ndarray, missing_codes: object
) -> np.ndarray:
    """Each row's stratum or PSU as a number, or -1 where it has none and needs none."""
    if name is None:
        return np.zeros(len(table), dtype=np.int64)
    absent = columns.is_blank(column := _without_codes(table, name, missing_codes))
    if (lacking := absent & needed).any():
        raise BdpremError(
            f"The {noun} in {name!r} is missing in {columns.name_rows(table.index[lacking])}. "
            "Fill it in, or give a weight of 0 to a row that is no part of the sample."
        )
    codes = np.full(len(table), -1)
    codes[~absent] = number_levels(column[~absent].to_frame(name), (name,))[0]
    return codes


def _replicates(
    survey: Survey, table: pd.DataFrame, weights: np.ndarray, inside: np.ndarray, notices: list[str]
) -> tuple[Survey, np.ndarray]:
    """The survey with any pattern spelled out, and its replicate weights on the rows inside."""
    if survey.replicates is None:
        return survey, np.zeros((len(table), 0))
    own = columns.locate(table, str(survey.weights))
    if isinstance(pattern := survey.replicates, str):
        headers = enumerate(map(columns.fold, table.columns))
        places = [j for j, name in headers if j != own and fnmatchcase(name, columns.fold(pattern))]
    else:
        places = [columns.locate(table, name) for name in pattern]
    names = tuple(str(table.columns[j]) for j in places)
    if len({*places} - {own}) < max(len(places), 2):
        raise BdpremError(
            f"replicates={pattern!r:.60} gives {first_few(map(repr, names)) or 'no column'}. It "
            "needs two or more, each once and without the full sample's weights. In a pattern, "
            '* stands for any text, as in "repwt*".'
        )
    if isinstance(survey.scale, tuple) and len(survey.scale) != len(names):
        raise BdpremError(
            f"There are {len(names):,} replicates and {len(survey.scale):,} scales. Give one scale "
            "for all, or one for each."
        )
    replicates = np.zeros((len(table), len(names)))
    for k, j in enumerate(places):
        replicates[inside, k] = to_weights(table.iloc[:, j][inside], signed=True)
    sizes = replicates.sum(axis=0) / weights[inside].sum()
    if not 0.5 < sizes.mean() < 2:
        raise BdpremError(
            f"The replicates add up to {sizes.mean():.3g} times the weights in {survey.weights!r}, "
            "and should be near 1. If they are factors, multiply each by the weights first."
        )
    if not survey.domain and (odd := (sizes < 0.1) | (sizes > 10)).any():
        raise BdpremError(
            f"{first_few(map(repr, np.array(names, dtype=object)[odd]))} cannot be replicate "
            "weights, as their total is nothing like the weights'. Name the replicates alone."
        )
    if (negative := (replicates < 0).any(axis=1)).any():
        notices.append(
            f"A replicate weight is negative in {negative.sum():,} rows. Some surveys have such "
            "weights, and they are used as they are. If they stand for missing ones, correct them."
        )
    return replace(survey, replicates=names), replicates


def _require_one_weight(
    survey: Survey,
    table: pd.DataFrame,
    spec: Recipe,
    subject: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    replicates: np.ndarray,
) -> None:
    names = [survey.weights, *(survey.replicates or ())]
    for name, values in zip(names, [weights, *replicates.T], strict=True):
        if (uneven := _varies(values, subject, rows)).any():
            raise BdpremError(
                f"The weights in {name!r} vary within a level of {spec.group!r}, in "
                f"{columns.name_rows(table.index[uneven])}, and all of a subject's rows share one "
                "weight. In a panel, give each person its weight at the first wave, or the "
                "longitudinal weight for the waves that you use. To keep each row's own weight, or "
                f"if the levels of {spec.group!r} are clusters, take out the random effects: the "
                "survey's psu then allows for the clustering."
            )


def _varies(values: np.ndarray, subject: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Those of these rows whose subject has more than one value among them."""
    rows, one = rows & (subject >= 0), np.zeros(len(values))
    one[subject[rows]] = values[rows]
    tolerance = 1e-6 if values.dtype.kind == "f" else 0
    other = rows & ~np.isclose(values, one[subject], rtol=tolerance, atol=0)
    return rows & np.isin(subject, subject[other])
