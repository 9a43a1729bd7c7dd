"""Reports laid out as data for the Stan functions. Each function fills a file of stan/data/."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from ..distributions.record_roots import Roots
from ..distributions.reports import Reports
from ..distributions.sums import ragged
from ..errors import BdpremError, first_few

LEG = 16
_NODES = 8


def recurrence_data(reports: Reports) -> dict[str, Any]:
    """data/recurrence.stan and data/open_tails.stan."""
    sums = reports.sums(reports.unknown)
    # Stan integrates an open band's tail, from the first count that is sure to reach the band.
    # Smaller counts reach it only by rounding, so only then is the tail's sum kept, cut short.
    size, tails = sums.row.size - sums.tails, sums.tails
    last = sums.last.copy()
    last[size:] = np.maximum(last[size - tails : size], sums.low[size:])
    last = last if reports.multiples else last[:size]
    longest = np.argsort(-last, kind="stable")
    node, node_weight = np.polynomial.laguerre.laggauss(_NODES)
    legs = np.maximum(-(-last[longest] // LEG), 1)
    joins = np.searchsorted(-legs, -np.arange(1, legs.max(initial=1)))
    # The lanes in the order of joining: first legs, then each later leg from (1, 0) and (0, 1).
    run, owner = ragged(np.concatenate([[legs.size], np.repeat(joins, 2)]))
    owner = longest[owner]
    start = (run + 1) // 2 * LEG
    steps = np.minimum(last[owner] - start, LEG)
    total = (run == 0) & (sums.first[owner] == 0)
    lane_from = np.array([start, (run == 0) | (run % 2 == 1), run % 2 == 0, total], dtype=float)
    order = np.argsort(steps, kind="stable")
    entries = np.zeros(0, dtype=np.int64)
    if reports.weighted:
        offset = reports.weights.starts(sums)[owner] + start
        each = [offset[steps == n] + np.arange(1, n + 1)[:, None] for n in range(LEG + 1)]
        entries = reports.weights.entry[np.concatenate(each, axis=None)]
    return {
        "N_closed": sums.closed,
        "N_open": sums.open,
        "N_tails": tails,
        "N_sums": legs.size,
        "sum_row": sums.row[longest] + 1,
        "sum_place": np.argsort(longest) + 1,
        "lanes": np.bincount(steps, minlength=LEG + 1),
        "lane_row": sums.row[owner[order]] + 1,
        "lane_from": lane_from[:, order],
        "N_steps": entries.size,
        "step_weight": entries + 1,
        "N_joins": joins.size,
        "joins": joins,
        "leg_lane": np.argsort(order) + 1,
        "tail_row": sums.row[size:] + 1,
        "tail_from": last[last.size - tails :] + 1.0,
        "N_nodes": _NODES,
        "tail_node": node,
        "tail_weight": node_weight,
    }


def heaping_data(reports: Reports) -> dict[str, Any]:
    """data/heaping.stan."""
    r, k = reports.weights.count, np.array(reports.multiples)[:, None]
    return {
        "N_multiples": k.size,
        "N_weights": r.size,
        "heap_log_size": np.log(np.where(2 * r < k, 1, r / k)),
        "heap_allowed": 1.0 * (2 * r >= k),
        "heap_inside": 1.0 * reports.weights.inside,
    }


def record_data(reports: Reports, cell: np.ndarray, *, false_reports: bool) -> dict[str, Any]:
    """data/records.stan and either factorials.stan or record_roots.stan. Cells count from 0."""
    known, record = reports.known, reports.record
    if not false_reports and (bad := known[(record[known] == 0) & (reports.low[known] > 0)]).size:
        raise BdpremError(
            f"A record of 0 stands beside a positive report at positions {first_few(bad + 1)}. "
            'That is impossible unless you add false_reports="~ 1".'
        )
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
        "record": record[known],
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
