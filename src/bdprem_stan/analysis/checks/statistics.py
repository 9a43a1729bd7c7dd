"""The statistics that a predictive check compares, of the reports of some rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...design import Design
from ...tables import column_names
from .. import scenarios
from ..derived_covariates import MOST_LEVELS

Measure = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the bands' lower and upper ends, both (data set, row), to a number for each data set."""

_ENOUGH_TO_HEAP = 50  # exact reports of five or more
_FEWEST_FOLLOWED = 10  # subjects with three visits or more


def moments(design: Design, rows: np.ndarray) -> dict[str, Measure]:
    """The mean and the SD of these rows' reports. Like the other statistics, they are weighted."""
    average, correction = _averager(design, rows), len(rows) / max(len(rows) - 1, 1)
    return {
        "mean": lambda low, _: average(low),
        "sd": lambda low, _: np.sqrt(correction * average((low - average(low)[:, None]) ** 2)),
    }


def _averager(design: Design, rows: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    weights = design.row_weights[rows]
    return lambda values: values @ weights / weights.sum()


def measures(design: Design, rows: np.ndarray, times: np.ndarray | None) -> dict[str, Measure]:
    """The statistics that say something of these rows' reports. `times` orders all the rows."""
    low, high, subject = design.y[rows], design.upper[rows], design.subject[rows]
    average, weights = _averager(design, rows), design.row_weights[rows]
    found: dict[str, Measure] = {}
    if (design.banded(np.zeros_like(design.y))[1][rows] == 0).any():
        found["zeros"] = lambda _, high: average(high == 0)
    if np.isinf(design.upper[design.reports.reported]).any():
        found["top_band"] = lambda _, high: average(np.isinf(high))
    elif design.rows.ceiling is None or (high < design.rows.ceiling[rows]).all():
        found["maximum"] = lambda low, _: low.max(axis=1)
    if design.rows.ceiling is not None and "top_band" not in found:
        ceiling = design.rows.ceiling[rows]
        found["at_ceiling"] = lambda _, high: average(high >= ceiling)
    if len(np.unique(subject)) < len(rows):
        found["within_sd"] = _within_sd(subject, weights)
    if np.sum((low == high) & (low >= 5)) >= (1 if design.spec.heaping else _ENOUGH_TO_HEAP):
        found["multiples_of_five"] = lambda a, b: average((a == b) & (a > 0) & (a % 5 == 0))
    if times is not None and (fall := _correlation_fall(subject, times[rows], weights)):
        found["correlation_fall"] = fall
    return found


def time_column(design: Design) -> str | None:
    """The model's column that seems to order a subject's visits, if it has one."""
    for name in design.spec.covariates():
        varies = design.frame[name].groupby(design.subject).nunique().max() > 1
        if varies and column_names.VISIT.fullmatch(name):
            return name
    return scenarios.guess_time_and_arm(design)[0]


def _averaging(labels: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Each row's group, and the matrix that takes values (..., row) to the groups' means."""
    group = np.unique(labels, return_inverse=True)[1]
    shares = weights / np.bincount(group, weights)[group]
    return group, csr_array((shares, (np.arange(len(group)), group)))


def _within_sd(subject: np.ndarray, weights: np.ndarray) -> Measure:
    who, means = _averaging(subject, weights)
    spare = weights @ (1 - 1 / np.bincount(who)[who])
    return lambda y, _: np.sqrt((y - (y @ means)[:, who]) ** 2 @ weights / spare)


def _correlation_fall(
    subject: np.ndarray, times: np.ndarray, weights: np.ndarray
) -> Measure | None:
    """The correlation of log(1 + y) at a subject's successive visits, less that at other pairs.

    Rows at the same visit are averaged, and each visit's mean over the subjects is taken off.
    """
    time = pd.factorize(times, sort=True)[0]
    span = time.max() + 1
    cells = subject.astype(np.int64) * span + time
    owner, when = np.divmod(np.unique(cells), span)
    followed = np.bincount(owner)[owner] >= 3
    owner, when = owner[followed], when[followed]
    if len(np.unique(owner)) < _FEWEST_FOLLOWED:
        return None
    if span > MOST_LEVELS:  # people come at times of their own, so count their visits
        when = np.arange(len(owner)) - np.searchsorted(owner, owner)
    cell_means = _averaging(cells, weights)[1][:, followed]
    own = weights @ cell_means
    (visit, visit_means), (who, own_means) = _averaging(when, own), _averaging(owner, own)
    visits, earlier = np.bincount(who), np.flatnonzero(who[1:] == who[:-1])

    def fall(y: np.ndarray, _: np.ndarray) -> np.ndarray:
        x = np.log1p(y) @ cell_means
        x = (x - (x @ visit_means)[:, visit]) * np.sqrt(own)
        a, b = x[:, earlier], x[:, earlier + 1]
        # Over some pairs, the correlation is the sum of 2ab over the sum of a^2 + b^2.
        near = np.array([np.sum(2 * a * b, axis=1), np.sum(a**2 + b**2, axis=1)])
        products = np.sum((x @ own_means * visits) ** 2, axis=1) - np.sum(x**2, axis=1)
        far = np.array([products, x**2 @ (visits[who] - 1)]) - near
        return near[0] / near[1].clip(min=1e-12) - far[0] / far[1].clip(min=1e-12)

    return fall
