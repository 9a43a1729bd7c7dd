"""Rows that are alike, as data for the closed forms, which compute each distinct value once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..distributions.factors import multiplied, roots
from ..distributions.sums import ragged

# A logarithm costs as much as five roots. Higher degrees would overflow at a smaller w.
_DEGREE = 8
_ALL = slice(None)


@dataclass(frozen=True)
class Alike:
    """Each row's place among the distinct values of three things, counted from 0.

    Rows of one `cell` share every regression but the mean. Those of one `pattern` share a cell,
    and the mean's covariates and offset. Those of one `unit` share the mean's random effects.
    """

    cell: np.ndarray
    pattern: np.ndarray
    unit: np.ndarray

    def tallies(self, y: np.ndarray, rows: Any = _ALL) -> dict[str, Any]:
        """data/tallies.stan, for these rows' reports."""
        y, pattern, unit = y[rows], self.pattern[rows], self.unit[rows]
        first, pair = distinct(pattern, unit)
        return {
            "y_pattern": np.bincount(pattern, y, self.pattern.max(initial=-1) + 1),
            "y_unit": np.bincount(unit, y, self.unit.max(initial=-1) + 1),
            "N_alike": first.size,
            "alike_pattern": pattern[first] + 1,
            "alike_unit": unit[first] + 1,
            "alike_rows": np.bincount(pair),
        }

    def by_pair(self, y: np.ndarray, rows: Any = _ALL, *, rising: bool) -> dict[str, Any]:
        """data/factors.stan and data/several_pairs.stan, where w depends on the mean."""
        pattern, unit = self.pattern[rows], self.unit[rows]
        several, data = _factors(y[rows], pattern, unit, rising=rising)
        used, place = np.unique(pattern[several], return_inverse=True)
        return data | {
            "pattern_cell": self.cell[distinct(self.pattern)[0]] + 1,
            "N_used": used.size,
            "used": used + 1,
            "several_used": place + 1,
            "several_unit": unit[several] + 1,
        }

    def by_cell(self, y: np.ndarray, rows: Any = _ALL) -> dict[str, Any]:
        """data/factors.stan and data/several_cells.stan, where w is a cell's dispersion."""
        several, data = _factors(y[rows], self.cell[rows], rising=True)
        return data | {"several": self.cell[rows][several] + 1}


def distinct(*columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row with each distinct set of values, in their order, and each row's place."""
    place = np.zeros(len(columns[0]), dtype=np.int64)
    first = place[:1]
    for column in np.column_stack(columns).T:
        values, own = np.unique(column, return_inverse=True)
        key = place * values.size + own
        _, first, place = np.unique(key, return_index=True, return_inverse=True)
    return first, place


def _factors(y: np.ndarray, *keys: np.ndarray, rising: bool) -> tuple[np.ndarray, dict[str, Any]]:
    """One row for each distinct w that has a y >= 2, and data/factors.stan. The keys settle w."""
    rows = np.flatnonzero(y >= 2)
    several, owner = distinct(*(key[rows] for key in keys))
    first, same = distinct(owner, y[rows])
    owner, times = owner[first], np.bincount(same)
    values, which = np.unique(y[rows][first], return_inverse=True)
    tables = [_monic(int(value), rising) for value in values]
    sizes = np.array([len(table) for table in tables], dtype=np.int64)
    report, rank = ragged(sizes[which])
    table = np.concatenate([np.zeros((0, _DEGREE + 3)), *tables])
    place = (np.cumsum(sizes) - sizes)[which][report] + rank
    # A report's factors lie apart, as Stan gathers fastest where neighbours have different owners.
    order = np.lexsort((rank, table[place, 0]))
    report, place = report[order], place[order]
    degree, power = table[place, 0].astype(np.int64), table[place, 1] * times[report]
    blocks = [table[place[degree == d], 3 : 3 + d].T for d in range(1, _DEGREE + 1)]
    return rows[several], {
        "N_several": several.size,
        "F": place.size,
        "N_degrees": _DEGREE,
        "N_coefficients": int(degree.sum()),
        "of_degree": np.bincount(degree, minlength=_DEGREE + 1)[1:],
        "owner": owner[report] + 1,
        "polynomial": np.concatenate(blocks, axis=None),
        "power": power,
        "log_leading": float(power @ table[place, 2]),
    }


def _monic(y: int, rising: bool) -> np.ndarray:
    """A row for each factor: its degree, power, log product of roots, and coefficients."""
    found, powers = roots(y, rising)
    most = _DEGREE if (powers == 1).all() else 1
    groups = np.zeros((_DEGREE, -(-found.size // most)))
    groups[:most] = np.pad(1 / found, (0, -found.size % most)).reshape(-1, most).T
    log_product = -np.log(np.where(groups > 0, groups, 1)).sum(axis=0)
    return np.column_stack(
        [(groups > 0).sum(axis=0), powers[::most], log_product, *multiplied(groups)]
    )
