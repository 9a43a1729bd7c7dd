"""Sums over the true count, laid out as data for the files in stan/summed/."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...distributions.reports import Reports
from ...distributions.sums import ragged
from ..composition import Composition
from ..distinct import DistinctRows, distinct

_SIZES = np.array([6, 16, 40, 100, 250])  # a table's cost goes with its largest recalled count
_BLOCK = 40  # the most steps of Horner's rule that go without rescaling


@dataclass(frozen=True, kw_only=True)
class Bands:
    """Closed bands whose probabilities are wanted, with an element for each in every array."""

    row: np.ndarray
    cell: np.ndarray
    low: np.ndarray
    high: np.ndarray
    first: np.ndarray  # this and `last` bound the recalled counts that could be written in it
    last: np.ndarray
    weights: np.ndarray  # where its run of `Weights.entry` starts
    bottom: np.ndarray  # this and `top` bound the true counts that its sum runs over
    top: np.ndarray

    def take(self, which: np.ndarray) -> Bands:
        """Some of them."""
        return Bands(**{name: values[which] for name, values in vars(self).items()})


def log_sum_data(bands: Bands, reports: Reports, alike: DistinctRows, errs: bool) -> dict[str, Any]:
    """log_sums_data.stan. A sum with a record is given that, and the record's term is apart."""
    size = bands.top - bands.bottom + 1
    owner, step = ragged(size)
    z, row = bands.bottom[owner] + step, bands.row[owner]

    free = reports.record[row] < 0
    count_row = np.concatenate([reports.known, row[free]])
    count_z = np.concatenate([reports.record[reports.known], z[free]])
    counts, count = distinct(alike.pattern[count_row], alike.unit[count_row], count_z)
    term_count = np.ones(z.size, dtype=np.int64)
    term_count[free] = count[reports.known.size :] + 2

    givens, given = distinct(bands.cell[owner] * errs, bands.low[owner], bands.high[owner], z)
    band, z = bands.take(owner[givens]), z[givens]
    first, last = (band.first, band.last) if errs else (z, z)
    run, step = ragged(last - first + 1)
    r = first[run] + step
    pairs, pair = distinct(band.cell[run], r, z[run])
    return {
        "N_counts": counts.size,
        "count_row": count_row[counts] + 1,
        "count_z": count_z[counts],
        "N_records": reports.known.size,
        "record_term": count[: reports.known.size] + 1,
        "N_pairs": pairs.size,
        "pair_cell": band.cell[run][pairs] + 1,
        "pair_r": r[pairs],
        "pair_z": z[run][pairs],
        "N_givens": givens.size,
        "given_size": last - first + 1,
        "given_pair": pair + 1,
        "given_weight": reports.weights.entry[band.weights[run] + r] + 1,
        "sum_size": size,
        "term_count": term_count,
        "term_given": given + 1,
    }


def polynomial_data(bands: Bands, parts: Composition, reports: Reports) -> dict[str, Any]:
    """polynomials_data.stan, for bands that run from the largest bound down."""
    size_class = np.searchsorted(_SIZES, bands.last)
    columns, column = distinct(bands.cell, size_class, bands.last, bands.low, bands.high)
    own = bands.take(columns)  # each distinct band of a cell, in the order of the tables
    tables, table = distinct(own.cell, size_class[columns])
    top = np.zeros(tables.size, dtype=np.int64)
    np.maximum.at(top, table[column], bands.top)

    width = own.last - own.first + 1
    run, step = ragged(width)
    r = own.first[run] + step
    recalled, place = distinct(table[run], r)
    table_width = np.bincount(table[run][recalled], minlength=tables.size)
    height = top[table] + 1
    column_start = np.cumsum(height) - height

    edges = np.arange(_BLOCK, bands.top.max(initial=0), _BLOCK)
    bounds = np.union1d(bands.top, edges)[::-1]
    z = np.arange(bands.top.max(initial=-1), -1, -1)
    at_z, which = ragged(np.searchsorted(-bands.top, -z, side="right"))
    data = {
        "N_tables": tables.size,
        "table_cell": own.cell[tables] + 1,
        "table_top": top,
        "table_width": table_width,
        "table_r": r[recalled],
        "table_bands": np.bincount(table, minlength=tables.size),
        "band_first": place[step == 0] - (np.cumsum(table_width) - table_width)[table] + 1,
        "band_width": width,
        "band_weight": reports.weights.entry[own.weights[run] + r] + 1,
        "N_entries": int(height.sum()),
        "polynomial_row": bands.row + 1,
        "N_bounds": bounds.size,
        "bound": np.append(bounds, -1),
        "reaching": np.searchsorted(-bands.top, -bounds, side="right"),
        "N_terms": which.size,
        "term_entry": column_start[column[which]] + z[at_z] + 1,
    }
    if parts.recall.stan_table and parts.recall.stan_table.constants:
        constants = parts.recall.stan_table.constants(top.max(initial=0), r.max(initial=0))
        data |= {"N_z": len(constants), "N_r": constants.shape[1], "table_constants": constants}
    return data
