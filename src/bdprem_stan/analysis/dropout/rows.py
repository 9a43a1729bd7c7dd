"""The visits that were due, coded for the model: in their own arms, and all in one arm."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...design import Rows
from ...design.grouping import number_levels
from .. import scenarios
from ..effects import moved_levels
from ..effects.averages import Measure
from .schedule import Schedule, person_columns


def own_rows(schedule: Schedule, measure: Measure, arm: str) -> tuple[pd.DataFrame, Rows]:
    """The covariates and the rows. Levels that were never fitted are numbered after the others."""
    design, spec = schedule.design, schedule.design.spec
    table = _filled(schedule, spec.covariates(measure.parts), arm)
    rows, levels = design.encode(table, parts=measure.parts), {}
    for name, own in spec.factors.items():
        if (key := spec.key(name)) not in measure.known:
            continue
        if len(design.labels[key]) == len(design.y) and own != person_columns(design):
            levels[key] = _one_for_each_row(schedule, design.rows.levels[key])
        else:
            level, labels = number_levels(_filled(schedule, own, arm), own)
            every = pd.Index(list(dict.fromkeys([*design.labels[key], *labels])), dtype=object)
            levels[key] = every.get_indexer(pd.Index(labels, dtype=object))[level]
    return table, replace(rows, levels=rows.levels | levels)


def _one_for_each_row(schedule: Schedule, fitted: np.ndarray) -> np.ndarray:
    """The levels of a factor that has one for each row, and so a new one for each missed visit."""
    of_row = np.full(len(schedule.table) + 1, -1)  # the last is for a visit with no row
    of_row[schedule.fitted] = fitted
    level = of_row[schedule.row]
    return np.where(level < 0, len(fitted) + np.cumsum(level < 0) - 1, level)


def _filled(schedule: Schedule, names: Any, arm: str) -> pd.DataFrame:
    return pd.DataFrame({n: schedule.column(n, arm) for n in names})


def in_arm(
    schedule: Schedule, measure: Measure, table: pd.DataFrame, rows: Rows, arm: str, value: Any
) -> Rows:
    """The same people all in one arm, with whatever moves with the arm, as in `contrast`."""
    design, parts = schedule.design, measure.parts
    leaders = {arm: [value]}
    if schedule.visit in design.spec.covariates():
        leaders[schedule.visit] = schedule.visits
    followers = scenarios.followers(design, leaders, (), parts)
    moved = [arm, *(name for name, own in followers.items() if arm in own)]
    held = dict.fromkeys(name for name in map(str, table) if name not in (*leaders, *moved))
    grid = scenarios.table(design, leaders, held, parts)
    at = schedule.when if len(grid) > 1 else np.zeros_like(schedule.when)
    coded = design.encode(table.assign(**{n: grid[n].array[at] for n in moved}), parts=parts)

    tied, levels = moved_levels.following(design, arm), dict(rows.levels)
    factors = moved_levels.moving_factors(design, arm, [*moved, *tied], measure.known)
    for key, cells in factors.items():
        level, fitted = levels[key].copy(), len(design.labels[key])
        for k in range(len(grid)):
            some = (at == k) & (rows.levels[key] < fitted)
            values = moved_levels.with_followers({n: grid[n].iloc[k] for n in moved}, arm, tied)
            found = cells.find(level[some], values)
            level[some] = np.where(found < fitted, found, found + max(level.max() + 1 - fitted, 0))
        levels[key] = level
    return replace(coded, levels=levels)
