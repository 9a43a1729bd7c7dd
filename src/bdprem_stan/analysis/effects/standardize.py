"""Means over a sample's rows, with some columns set to the same values in all of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ...design import Rows
from ...errors import joined, warn
from .. import scenarios
from . import moved_levels
from .averages import Group, Measure, averages
from .samples import Sample


def standardized_means(
    measure: Measure,
    sample: Sample,
    varied: Mapping[str, Sequence[Any]],
    strata: Mapping[str, Sequence[Any]],
) -> np.ndarray:
    """The average over each stratum's own rows, as (draw, stratum, combination of `varied`)."""
    design, parts = measure.fit.model.design, measure.parts
    names, every = design.spec.covariates(parts), {**strata, **varied}
    leaders = [name for name in every if name in design.spec.covariates()]
    followers = scenarios.followers(design, leaders, (), parts)
    moving = [name for name, own in followers.items() if varied.keys() & own]
    kept = dict.fromkeys(name for name in names if name not in (*every, *moving))
    grid = scenarios.table(design, every, kept, parts)
    for name in moving:
        warn(
            f"{name!r} moves with {' and '.join(followers[name])}, as it does in the data, so its "
            "effect is part of the result."
        )
    settled = dict.fromkeys([*strata, *followers])  # which need no further notice
    for notice in scenarios.notices(design, grid, list(varied), kept | settled, settled, parts):
        warn(notice.removesuffix(" If not, give it a value in at=."))

    moved, each = [*varied, *moving], prod(map(len, varied.values()))
    copies = []
    for own, rows in sample.by_copy(measure):
        rows = rows.needing([name for name in names if name not in moved], own.known)
        copies.append(averages(own, _cases(own, rows, grid, list(strata), moved, each)))
    found = np.concatenate(copies)
    return found.reshape(len(found), -1, each)


def _cases(
    measure: Measure,
    sample: Sample,
    grid: pd.DataFrame,
    strata: list[str],
    moved: list[str],
    each: int,
) -> Iterator[tuple[Group, Rows]]:
    """For each row of the grid, its stratum's rows with the moved columns set."""
    design, unseen, column = measure.fit.model.design, set(), next(iter(moved), None)
    tied = moved_levels.following(design, column) if column else {}
    cells = {}
    if column:
        cells = moved_levels.moving_factors(design, column, [*moved, *tied], measure.known)
    for first in range(0, len(grid), each):
        group = sample.group({name: grid[name].iloc[first] for name in strata})
        for k in range(first, first + each):
            values = {name: grid[name].iloc[k] for name in moved}
            rows = sample.coded(group, measure.parts, **values)
            at = moved_levels.with_followers(values, column, tied) if column else {}
            levels = {key: own.find(rows.levels[key], at) for key, own in cells.items()}
            unseen |= {key for key in cells if levels[key].max() >= len(design.labels[key])}
            yield group, replace(rows, levels=rows.levels | levels)
    if names := sorted(name for name in design.spec.factors if design.spec.key(name) in unseen):
        warn(
            f"With another {column}, some rows fall in levels of {joined(names)} that the "
            "data lack. Their effects are drawn as a new level's, which widens the interval."
        )
