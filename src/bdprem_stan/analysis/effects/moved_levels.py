"""The level that a fitted row has of each grouping factor, once a column is set to another value.

A row that is put in the other arm stays the same person at the same site. But under
`(1 | site:arm)` it takes its site's effect for that arm.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design
from ...design.rows import SUBJECT
from ...errors import joined, warn
from ...tables.columns import label
from .. import derived_covariates


@dataclass(frozen=True)
class Cells:
    """A factor whose levels are the combinations of what a row keeps and of some moved columns."""

    kept: np.ndarray  # for each level
    columns: list[str]
    fitted: pd.MultiIndex  # for each level, what is kept and the columns' labels

    def find(self, levels: np.ndarray, values: Mapping[str, Any]) -> np.ndarray:
        """What these levels become at these values. Those never fitted follow the others."""
        kept = self.kept[levels]
        moved = ([label(values[name])] * len(kept) for name in self.columns)
        level = self.fitted.get_indexer(pd.MultiIndex.from_arrays([kept, *moved]))
        level[level < 0] = len(self.fitted) + pd.factorize(kept[level < 0])[0]
        return level


def following(design: Design, column: str) -> dict[str, dict[str, Any]]:
    """The factors' columns that this one determines, each with its value for a label of this."""
    covariates, frame = design.spec.covariates(), design.frame
    free = [n for n in design.spec.identifiers if n not in covariates and frame[n].nunique() > 1]
    return {
        name: dict(zip(_labels(frame[column]), frame[name], strict=True))
        for name in derived_covariates.determined(design, [column], free)
    }


def with_followers(
    values: Mapping[str, Any], column: str, followers: Mapping[str, Mapping[str, Any]]
) -> dict[str, Any]:
    """The moved values, and those of `following`, which are None at a value never fitted."""
    key = label(values[column])
    return {**values, **{name: each.get(key) for name, each in followers.items()}}


def moving_factors(
    design: Design, column: str, moved: Sequence[str], factors: Sequence[str]
) -> dict[str, Cells]:
    """Those of these factors whose level changes with the moved columns, by their keys."""
    found = {}
    for name, own in design.spec.factors.items():
        if (key := design.spec.key(name)) not in factors:
            continue
        if columns := [each for each in own if each in moved]:
            kept = _kept_by_formula(design, name, columns)
        else:
            columns, kept = [column], _kept_in_data(design, name, column)
        if kept is not None:
            first = np.unique(design.rows.levels[key], return_index=True)[1]
            labels = (_labels(design.frame[each])[first] for each in columns)
            fitted = pd.MultiIndex.from_arrays([kept[first], *labels])
            found[key] = Cells(kept[first], columns, fitted)
    return found


def _kept_by_formula(design: Design, name: str, columns: list[str]) -> np.ndarray | None:
    """What a row keeps of a factor that names moved columns, or None if it keeps its level."""
    factors = design.spec.factors
    rest = [each for each in factors[name] if each not in columns]
    kept = _combined(np.zeros(len(design.y)), *(design.frame[each] for each in rest))
    if kept.max() + 1 == len(design.labels[design.spec.key(name)]):
        return None  # as in arm:site where sites were randomized: the arm is only part of a name
    if not rest or set(rest) in map(set, factors.values()):
        return kept
    if any(set(columns) <= set(other) < set(factors[name]) for other in factors.values()):
        return None  # as in site/arm/person: the people are members of a cell, and not cells
    whose, moved = ":".join(rest), joined(columns)
    warn(
        f"A row that is given another {moved} takes the effect of {name} for the same {whose} "
        f"there. If the numbers of {whose} only restart in each {moved}, that is someone else's "
        "effect: give each level an identifier of its own, and fit again."
    )
    return kept


def _kept_in_data(design: Design, name: str, column: str) -> np.ndarray | None:
    """The same for a factor that is stored as one column, but is another one crossed with this."""
    spec, levels, values = design.spec, design.rows.levels, design.frame[column]
    own = levels[key := spec.key(name)]
    if not derived_covariates.is_discrete(values) or _combined(own, values).max() > own.max():
        return None
    for other in spec.factors:
        kept = levels[spec.key(other)]
        if kept.max() < own.max() == _combined(kept, values).max() == _combined(kept, own).max():
            opening = f"Each level of {name} is one {other} at one value of {column}."
            if key == SUBJECT:
                warn(
                    f"{opening} A row keeps its effect when {column} is changed, as a person "
                    f"would. To have it take the effect at the new {column}, write the factor as "
                    f"(1 | {other}:{column})."
                )
                return None
            warn(f"{opening} So a row that is given another {column} takes the effect there.")
            return kept
    return None


def _combined(*columns: Any) -> np.ndarray:
    """Each row's combination of these, numbered from 0."""
    codes = np.column_stack([pd.factorize(each)[0] for each in columns])
    return np.unique(codes, axis=0, return_inverse=True)[1].ravel()


def _labels(column: pd.Series) -> np.ndarray:
    codes, seen = pd.factorize(column)
    return np.array([label(each) for each in seen], dtype=object)[codes]
