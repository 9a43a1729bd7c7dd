"""Means over the fitted rows, with one column set to the same value in all of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design
from ...errors import BdpremError, joined, warn
from ...fit.fit import Fit
from ...fit.prediction import expectation, parts_behind
from ...fit.predictors import Predictor, row_blocks
from ...tables.columns import label
from .. import scenarios
from . import moved_levels


def standardized_means(
    fit: Fit,
    column: str,
    values: Sequence[Any],
    strata: Mapping[str, Sequence[Any]],
    quantity: str,
    subject: Mapping[str, str],
) -> np.ndarray:
    """The average of a quantity over each stratum's own rows, as (draw, stratum, value)."""
    design, parts = fit.model.design, parts_behind(fit.model, quantity)
    names, varied = design.spec.covariates(parts), [*strata, column]
    followers = scenarios.followers(design, varied, (), parts)
    moving = [name for name, leaders in followers.items() if column in leaders]
    kept = dict.fromkeys(name for name in names if name not in (*varied, *moving))
    grid = scenarios.table(design, {**strata, column: values}, kept, parts)
    for name in moving:
        warn(
            f"{name!r} moves with {' and '.join(followers[name])}, as it does in the data, so its "
            "effect is part of the result."
        )
    settled = dict.fromkeys([*strata, *followers])  # which need no further notice
    for notice in scenarios.notices(design, grid, [column], kept | settled, settled, parts):
        warn(notice.removesuffix(" If not, give it a value in at=."))

    predictor, frame = Predictor(fit.model, fit.posterior, subject), design.frame
    known = [design.rows.levels[factor] for factor, kind in subject.items() if kind == "known"]
    tied = moved_levels.following(design, column)
    bearing = [block for part in parts for block in design.rows.effects_of(part)]
    factors = [str(block.factor) for block in bearing if subject[str(block.factor)] == "known"]
    cells = moved_levels.moving_factors(design, column, [column, *moving, *tied], factors)
    rng, unseen = np.random.default_rng([fit.provenance["seed"], 3]), set()
    # Rows that differ in nothing that is kept have one prediction, so one of them stands for all.
    codes = np.column_stack(
        [np.zeros(len(frame)), *known, *(frame[n].factorize()[0] for n in kept)]
    )
    means = np.zeros((predictor.draws.size, len(grid)))
    for first in range(0, len(grid), len(values)):
        members = _members(design, {name: grid[name].iloc[first] for name in strata})
        _, distinct, counts = np.unique(codes[members], True, return_counts=True, axis=0)
        chosen, weights = members[distinct], counts / len(members)
        levels = {factor: level[chosen] for factor, level in design.rows.levels.items()}
        for k in range(first, first + len(values)):
            table = frame[names].iloc[chosen].copy()
            moved = {name: grid[name].iloc[k] for name in (column, *moving)}
            for name, value in moved.items():
                table[name] = value
            moved = moved_levels.with_followers(moved, column, tied)
            levels |= {factor: each.find(chosen, moved) for factor, each in cells.items()}
            rows = replace(design.encode(table, parts=parts), levels=levels)
            unseen |= {
                design.factor_name(b)
                for b in bearing
                if rows.levels[str(b.factor)].max() >= design.levels(b)
            }
            extended = predictor.with_new_levels(rows, rng)
            for block in row_blocks(len(chosen), len(means)):
                each = expectation(fit.model.composition, extended(rows.take(block)), quantity)
                means[:, k] += each.reshape(len(means), -1) @ weights[block]
    if unseen:
        warn(
            f"With another {column}, some rows fall in levels of {joined(sorted(unseen))} that the "
            "data lack. Their effects are drawn as a new level's, which widens the interval."
        )
    return means.reshape(len(means), -1, len(values))


def _members(design: Design, stratum: Mapping[str, Any]) -> np.ndarray:
    """The positions of the fitted rows that have these values."""
    inside = np.ones(len(design.frame), dtype=bool)
    for name, value in stratum.items():
        codes, seen = pd.factorize(design.frame[name])
        inside &= np.array([each == value or label(each) == label(value) for each in seen])[codes]
    if not inside.any():
        where = " and ".join(f"{name} = {label(value)}" for name, value in stratum.items())
        raise BdpremError(
            f'at="observed" averages over the fitted rows in each group of `by`, and none has '
            f"{where}. Give `by` values that occur in the data, or leave `at` out."
        )
    return np.flatnonzero(inside)
