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

MOMENTS: dict[str, Measure] = {
    "mean": lambda low, _: low.mean(axis=1),
    "sd": lambda low, _: low.std(axis=1, ddof=min(low.shape[1] - 1, 1)),
}


def measures(design: Design, rows: np.ndarray, times: np.ndarray | None) -> dict[str, Measure]:
    """The statistics that say something of these rows' reports. `times` orders all the rows."""
    low, high, subject = design.y[rows], design.upper[rows], design.subject[rows]
    found: dict[str, Measure] = {}
    if (design.banded(np.zeros_like(design.y))[1][rows] == 0).any():
        found["zeros"] = lambda _, high: (high == 0).mean(axis=1)
    if np.isinf(design.upper[design.reports.reported]).any():
        found["top_band"] = lambda _, high: np.isinf(high).mean(axis=1)
    else:
        found["maximum"] = lambda low, _: low.max(axis=1)
    if len(np.unique(subject)) < len(rows):
        found["within_sd"] = _within_sd(subject)
    if np.sum((low == high) & (low >= 5)) >= (1 if design.spec.heaping else _ENOUGH_TO_HEAP):
        found["multiples_of_five"] = _multiples_of_five
    if times is not None and (fall := _correlation_fall(subject, times[rows])):
        found["correlation_fall"] = fall
    return found


def time_column(design: Design) -> str | None:
    """The model's column that seems to order a subject's visits, if it has one."""
    for name in design.spec.covariates():
        varies = design.frame[name].groupby(design.subject).nunique().max() > 1
        if varies and column_names.VISIT.fullmatch(name):
            return name
    return scenarios.guess_time_and_arm(design)[0]


def _multiples_of_five(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return ((low == high) & (low > 0) & (low % 5 == 0)).mean(axis=1)


def _averaging(labels: np.ndarray) -> tuple[np.ndarray, csr_array]:
    """Each row's group, and the matrix that takes values (..., row) to the groups' means."""
    _, group, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    return group, csr_array((1 / sizes[group], (np.arange(len(group)), group)))


def _within_sd(subject: np.ndarray) -> Measure:
    who, means = _averaging(subject)
    spare = len(who) - who.max() - 1
    return lambda y, _: np.sqrt(np.sum((y - (y @ means)[:, who]) ** 2, axis=1) / spare)


def _correlation_fall(subject: np.ndarray, times: np.ndarray) -> Measure | None:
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
    cell_means = _averaging(cells)[1][:, followed]
    (visit, visit_means), (who, own_means) = _averaging(when), _averaging(owner)
    visits, earlier = np.bincount(who), np.flatnonzero(who[1:] == who[:-1])

    def fall(y: np.ndarray, _: np.ndarray) -> np.ndarray:
        x = np.log1p(y) @ cell_means
        x -= (x @ visit_means)[:, visit]
        a, b = x[:, earlier], x[:, earlier + 1]
        # Over some pairs, the correlation is the sum of 2ab over the sum of a^2 + b^2.
        near = np.array([np.sum(2 * a * b, axis=1), np.sum(a**2 + b**2, axis=1)])
        products = np.sum((x @ own_means * visits) ** 2, axis=1) - np.sum(x**2, axis=1)
        far = np.array([products, x**2 @ (visits[who] - 1)]) - near
        return near[0] / near[1].clip(min=1e-12) - far[0] / far[1].clip(min=1e-12)

    return fall
