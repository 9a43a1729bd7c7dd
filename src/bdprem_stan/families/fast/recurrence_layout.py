"""Reports laid out for the Stan functions. Each function fills a file of stan/fast/data/."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from ...distributions.birth_death.record_roots import Roots
from ...distributions.reports import Reports
from ...distributions.sums import ragged

_PIECE = 16  # the steps of the recurrence that one run takes
_NODES = 8


def recurrence_data(reports: Reports, rows: np.ndarray, weighted: bool) -> dict[str, Any]:
    """recurrence.stan and open_tails.stan, for these rows."""
    sums = reports.sums(rows)
    # Stan integrates an open band's tail, from the first count that is sure to reach the band.
    # Smaller counts reach it only by rounding, so only then is the tail's sum kept, cut short.
    size, tails = sums.row.size - sums.tails, sums.tails
    last = sums.last.copy()
    last[size:] = np.maximum(last[size - tails : size], sums.low[size:])
    last = last if reports.multiples else last[:size]
    longest = np.argsort(-last, kind="stable")
    node, node_weight = np.polynomial.laguerre.laggauss(_NODES)
    pieces = np.maximum(-(-last[longest] // _PIECE), 1)
    joins = np.searchsorted(-pieces, -np.arange(1, pieces.max(initial=1)))
    # The runs in the order of joining: first pieces, then each later piece from (1, 0) and (0, 1).
    batch, owner = ragged(np.concatenate([[pieces.size], np.repeat(joins, 2)]))
    owner = longest[owner]
    start = (batch + 1) // 2 * _PIECE
    steps = np.minimum(last[owner] - start, _PIECE)
    total = (batch == 0) & (sums.first[owner] == 0)
    run_from = np.array(
        [start, (batch == 0) | (batch % 2 == 1), batch % 2 == 0, total], dtype=float
    )
    order = np.argsort(steps, kind="stable")
    entries = np.zeros(0, dtype=np.int64)
    if weighted:
        offset = reports.weights.starts(sums)[owner] + start
        each = [offset[steps == n] + np.arange(1, n + 1)[:, None] for n in range(_PIECE + 1)]
        entries = reports.weights.entry[np.concatenate(each, axis=None)]
    return {
        "N_closed": sums.closed,
        "N_open": sums.open,
        "N_tails": tails,
        "N_sums": pieces.size,
        "sum_row": sums.row[longest] + 1,
        "sum_place": np.argsort(longest) + 1,
        "runs": np.bincount(steps, minlength=_PIECE + 1),
        "run_row": sums.row[owner[order]] + 1,
        "run_from": run_from[:, order],
        "N_steps": entries.size,
        "step_weight": entries + 1,
        "N_joins": joins.size,
        "joins": joins,
        "piece_run": np.argsort(order) + 1,
        "tail_row": sums.row[size:] + 1,
        "tail_from": last[last.size - tails :] + 1.0,
        "N_nodes": _NODES,
        "tail_node": node,
        "tail_weight": node_weight,
    }


def record_data(reports: Reports, cell: np.ndarray, false_reports: bool) -> dict[str, Any]:
    """records.stan and either factorials.stan or record_roots.stan. Cells count from 0."""
    known, record = reports.known, reports.record
    alike = np.array([cell, record, reports.low, reports.high])[:, known]
    _, distinct, counts = np.unique(alike, axis=1, return_index=True, return_counts=True)
    times = np.zeros(record.size)
    times[known[distinct]] = counts
    sums = reports.sums(known[distinct])
    width = sums.last - sums.first + 1
    order = np.argsort(width, kind="stable")
    run, step = ragged(width[order])
    owner = order[run]
    recalled, row = sums.first[owner] + step, sums.row[owner]
    (where, z, r), pair = np.unique([cell[row], record[row], recalled], axis=1, return_inverse=True)
    cells, pair_cell, cell_pairs = np.unique(where, return_inverse=True, return_counts=True)
    starts = reports.weights.starts(sums)[owner]
    data = {
        "N_records": known.size,
        "record_row": known + 1,
        "record_count": record[known],
        "N_record_cells": cells.size,
        "record_cell": cells + 1,
        "N_record_closed": sums.closed,
        "N_record_open": sums.open,
        "record_times": times[sums.rows],
        "N_record_sums": width.size,
        "N_record_single": int(np.sum(width == 1)),
        "record_width": width[order],
        "record_place": np.argsort(order) + 1,
        "N_pairs": r.size,
        "pair_r": r,
        "pair_z": z,
        "pair_cell": pair_cell + 1,
        "term_pair": pair.ravel() + 1,
        "term_weight": reports.weights.entry[starts + recalled] + 1,
    }
    if false_reports:
        k = np.arange(max(z.max(initial=0), r.max(initial=0)) + 1)
        return data | {"N_factorials": k.size, "log_factorial": gammaln(k + 1)}
    roots = Roots.of(r, z)
    return data | {
        "N_roots": roots.root.size,
        "N_shapes": len(roots.power),
        "record_root": roots.root,
        "record_power": roots.power,
        "cell_pairs": cell_pairs,
        "pair_shape": roots.shape + 1,
        "pair_log_ways": np.maximum(roots.log_ways, -1e30),  # JSON has no infinity
    }
