"""Exact reports laid out for the closed forms. Each function fills a file of stan/fast/data/."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...distributions.birth_death.products import multiplied, roots
from ...distributions.sums import ragged
from ..distinct import DistinctRows, distinct

# A logarithm costs as much as five roots. Higher degrees would overflow at a smaller w.
_DEGREE = 8


def tallies(alike: DistinctRows, y: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """tallies.stan, for these rows' reports."""
    y, pattern, unit = y[rows], alike.pattern[rows], alike.unit[rows]
    first, pair = distinct(pattern, unit)
    return {
        "y_pattern": np.bincount(pattern, y, alike.pattern.max(initial=-1) + 1),
        "y_unit": np.bincount(unit, y, alike.unit.max(initial=-1) + 1),
        "N_alike": first.size,
        "alike_pattern": pattern[first] + 1,
        "alike_unit": unit[first] + 1,
        "alike_rows": np.bincount(pair),
    }


def by_pair(
    alike: DistinctRows, y: np.ndarray, rows: np.ndarray, *, rising: bool
) -> dict[str, Any]:
    """products_by_pair.stan, where w depends on the mean."""
    pattern, unit = alike.pattern[rows], alike.unit[rows]
    several, data = _factors(y[rows], pattern, unit, rising=rising)
    used, place = np.unique(pattern[several], return_inverse=True)
    return data | {
        "pattern_cell": alike.cell[distinct(alike.pattern)[0]] + 1,
        "N_used": used.size,
        "used": used + 1,
        "several_used": place + 1,
        "several_unit": unit[several] + 1,
    }


def by_cell(alike: DistinctRows, y: np.ndarray, rows: np.ndarray) -> dict[str, Any]:
    """products_by_cell.stan, where w is a cell's dispersion."""
    several, data = _factors(y[rows], alike.cell[rows], rising=True)
    return data | {"several": alike.cell[rows][several] + 1}


def _factors(y: np.ndarray, *keys: np.ndarray, rising: bool) -> tuple[np.ndarray, dict[str, Any]]:
    """One row for each distinct w that has a y >= 2, and products.stan. The keys settle w."""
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
