"""What the fitted rows show about one covariate being computed from others."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..design import Design
from ..tables.columns import is_category

MOST_LEVELS = 20
_BEYOND_CHANCE = 10  # values in a group, which seldom fall in order by accident


def is_discrete(column: pd.Series) -> bool:
    """Whether a column is a category, or a number with few values."""
    return is_category(column) or column.nunique() <= MOST_LEVELS


def determined(design: Design, varied: Sequence[str], free: Sequence[str]) -> dict[str, list[str]]:
    """Those of `free` that a varied visit or category determines, each with its leaders.

    No other number leads. A clinic's beds tell the clinics apart, and so seem to determine all
    else about a clinic. So may several categories together: unless one of them changes within
    subjects, they lead only an indicator, which is how an interaction is coded by hand.
    """
    frame = design.frame.reset_index(drop=True)
    keys = [name for name in varied if name in frame and _can_lead(design, frame[name])]
    found: dict[str, list[str]] = {}
    for leaders in [[key] for key in keys] + ([keys] if len(keys) > 1 else []):
        cells = frame.groupby(leaders, observed=True)
        if 2 * cells.ngroups > len(frame):  # cells of one row would determine anything
            continue
        alone, over_time = len(leaders) == 1, any(_changes(design, frame[n]) for n in leaders)
        for name in (name for name in free if cells[name].nunique().max() == 1):
            if alone or frame[name].nunique() == 2 or (over_time and _changes(design, frame[name])):
                found.setdefault(name, leaders)
    return found


def _can_lead(design: Design, column: pd.Series) -> bool:
    if is_category(column) or column.nunique() <= 2:
        return True
    return is_discrete(column) and _is_schedule(design, column)


def _changes(design: Design, column: pd.Series) -> bool:
    """Whether some subject has more than one value."""
    return bool(column.groupby(design.subject).nunique().max() > 1)


def _is_schedule(design: Design, column: pd.Series) -> bool:
    """Whether subjects pass through the values, so that all are linked, as visits are.

    A clinic's beds are not, even if they change each year: each clinic has values of its own.
    """
    repeated = np.bincount(design.subject)[design.subject] > 1
    if not repeated.any():
        return False
    codes = pd.factorize(column[repeated])[0]
    seen = coo_array((np.ones(len(codes)), (design.subject[repeated], codes))).tocsr()
    return bool(codes.max() > 0 and connected_components(seen.T @ seen)[0] == 1)


def look_derived(design: Design, leader: str, held: Sequence[str]) -> list[str]:
    """Those of `held` that only rise, or only fall, with the leader, or that are its square.

    A product such as dose times "after baseline" does so within the groups of another covariate.
    """
    frame = design.frame
    if not held:
        return []
    x, ordered = _numbers(frame[leader]), not is_category(frame[leader])
    columns = np.column_stack([_numbers(frame[name], along=x) for name in held])
    tied = _tracks(x, columns, np.zeros(len(x)), ordered)
    if ordered and len(np.unique(x)) > 4:
        powers = np.vander((x - x.mean()) / x.std(), 3)
        left = columns - powers @ np.linalg.lstsq(powers, columns, rcond=None)[0]
        tied |= left.std(axis=0) < 0.005 * columns.std(axis=0)  # a stored square may be rounded
    changes = _changes(design, frame[leader])
    for other in design.spec.covariates():
        if other != leader and is_discrete(frame[other]):
            groups = pd.factorize(frame[other])[0]
            within = _tracks(x, columns, groups, ordered) & ~tied
            if within.any():
                values = pd.Series(x).groupby(groups).nunique().mean()
                over_time = changes or _changes(design, frame[other])
                for k in np.flatnonzero(within).tolist():
                    tied[k] = values >= _BEYOND_CHANCE or (
                        over_time and _changes(design, frame[held[k]])
                    )
    return [name for name, is_tied in zip(held, tied, strict=True) if is_tied]


def _numbers(column: pd.Series, along: np.ndarray | None = None) -> np.ndarray:
    """A column as floats. A category's levels are put in the order that they have `along` x."""
    if not is_category(column):
        return column.to_numpy(float)
    codes = column.cat.codes.to_numpy()
    if along is None:
        return codes.astype(float)
    places = pd.Series(along).groupby(codes).mean().rank(method="first")
    return places.reindex(codes).to_numpy()


def _tracks(x: np.ndarray, columns: np.ndarray, groups: np.ndarray, ordered: bool) -> np.ndarray:
    """Which columns are, in each group, a function of x that does not turn, and is not flat."""
    order = np.lexsort((x, groups))
    same_group = np.diff(groups[order]) == 0
    steps = np.diff(columns[order], axis=0)[same_group]
    is_function = ~steps[np.diff(x[order])[same_group] == 0].any(axis=0)
    rises, falls = (steps > 0).any(axis=0), (steps < 0).any(axis=0)
    return is_function & (rises ^ falls if ordered else rises | falls)
