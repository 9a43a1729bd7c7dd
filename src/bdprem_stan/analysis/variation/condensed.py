"""A few weighted rows that stand for many, in a sum of a smooth function of their predictors."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...design import Rows
from ...families.distinct import distinct
from ...fit.fit import Fit
from ...fit.predictors import Averages, Predictor, row_blocks
from ...regressions import MEAN

_NODES = 16
_WIDEST = 8.0  # the range of the mean's predictor that so many nodes can cover
_NODES_HELD = 8  # a quadrature over the random effects holds many values for each draw and row


def condensed(fit: Fit, rows: Rows, weights: np.ndarray) -> Iterator[tuple[Averages, np.ndarray]]:
    """Populations in some rows, with the weights that stand for these.

    Equal rows are taken once. Where a row is costly, and many differ only in the mean's predictor,
    Chebyshev nodes across their range take their place, weighted so as to interpolate.
    """
    predictor = Predictor(fit.model, fit.posterior, "population")
    others = [b.matrix for name, b in rows.blocks.items() if name != MEAN.coefficients]
    others.append(0 * rows.offset if rows.ceiling is None else rows.ceiling)
    first, place = distinct(rows.offset, rows.X, *others)
    times, singly = np.bincount(place, weights), np.ones(first.size, dtype=bool)
    if not fit.model.composition.has_closed_forms:
        typical = rows.X[first] @ fit.posterior[MEAN.coefficients].mean(axis=(0, 1))
        typical += rows.offset[first]
        stretch = (typical - typical.min()) // _WIDEST
        cell = distinct(stretch, *(each[first] for each in others))[1]
        for k in np.flatnonzero(np.bincount(cell) > _NODES):
            singly[cell == k] = False
            yield _at_nodes(predictor, rows.take(first[cell == k]), times[cell == k])
    first, times = first[singly], times[singly]
    for block in row_blocks(first.size, fit.posterior.size * _NODES_HELD):
        yield predictor(rows.take(first[block])), times[block]


def _at_nodes(predictor: Predictor, rows: Rows, times: np.ndarray) -> tuple[Averages, np.ndarray]:
    eta = predictor.values[MEAN.coefficients] @ rows.X.T + rows.offset
    low, span = eta.min(axis=-1, keepdims=True), np.ptp(eta, axis=-1, keepdims=True) + 1e-9
    angle, nodes = np.arccos(2 * (eta - low) / span - 1), chebpts1(_NODES)
    totals = np.stack([np.cos(n * angle) @ times for n in range(_NODES)], axis=-1)
    population = predictor(rows.take(np.zeros(_NODES, dtype=np.int64)))
    moved = {**population.predictors, MEAN.part: low + span * (nodes + 1) / 2}
    weights = totals @ np.linalg.inv(chebvander(nodes, _NODES - 1))
    return replace(population, predictors=moved), weights
