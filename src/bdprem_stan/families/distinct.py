"""Rows that are alike, so that a likelihood can compute each distinct value once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class DistinctRows:
    """Each row's place among the distinct values of three things, counted from 0.

    Rows of one `cell` share every regression but the mean. Those of one `pattern` share a cell,
    and the mean's covariates and offset. Those of one `unit` share the mean's random effects.
    """

    cell: np.ndarray
    pattern: np.ndarray
    unit: np.ndarray


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each distinct set of values, in their order, and each row's place."""
    place = np.zeros(len(columns[0]), dtype=np.int64)
    first = place[:1]
    for column in np.column_stack(columns).T:
        values, own = np.unique(column, return_inverse=True)
        key = place * values.size + own
        _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return first, place


def kinds(*columns: np.ndarray) -> np.ndarray:
    """Each row's place among the distinct sets of values, in no order, which is quicker."""
    place = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, values = pd.factorize(column, use_na_sentinel=False)
        if len(values) > 1:
            place = pd.factorize(place * len(values) + own)[0]
    return place
