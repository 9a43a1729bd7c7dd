"""Ladders of ever finer rules for integrating over d random effects."""

from __future__ import annotations

from functools import cache
from itertools import takewhile

import numpy as np
from scipy.special import logsumexp, ndtri, roots_hermitenorm

MOST_NODES = 40_000
_ORDERS = (3, 5, 7, 10, 15, 22, 33, 50, 75, 112, 170, 250)
_LARGEST_GRID = 5

Rule = tuple[np.ndarray, np.ndarray]


@cache
def ladder(d: int) -> tuple[Rule, ...]:
    """Nodes z and log weights, with sum(weights f(z)) near the integral of f over (2 pi)^(d/2).

    They are Gauss-Hermite grids up to five dimensions, and scrambled Sobol points beyond.
    """
    if d == 0:
        return ((np.zeros((1, 0)), np.zeros(1)),)
    if d > _LARGEST_GRID:
        return tuple(_sobol(d, power) for power in range(5, 15))
    grids = (_grid(d, order) for order in _ORDERS)
    return tuple(takewhile(lambda rule: len(rule[1]) <= MOST_NODES, grids))


def _grid(d: int, order: int) -> Rule:
    """The product rule without its corners, which weigh less than the ends of its axes."""
    line, weights = roots_hermitenorm(order)
    weights = np.log(weights / weights.sum())
    least = min(weights[0] + (d - 1) * weights.max(), -16.0) - 1
    nodes, log_weights = np.zeros((1, 0)), np.zeros(1)
    for _ in range(d):
        old, new = np.nonzero(log_weights[:, None] + weights > least)
        nodes, log_weights = (
            np.column_stack([nodes[old], line[new]]),
            log_weights[old] + weights[new],
        )
    return _finish(nodes, log_weights)


def _sobol(d: int, power: int) -> Rule:
    """Mirrored pairs from a normal that is a little wider than the standard one."""
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(d, seed=power).random_base2(power) + 2.0**-31)
    spread = 1 + 0.3 / np.sqrt(d)
    points = np.concatenate([half, -half])
    return _finish(spread * points, (1 - spread**2) * (points**2).sum(axis=1) / 2)


def _finish(nodes: np.ndarray, log_weights: np.ndarray) -> Rule:
    """Make the rule exact for the normal density itself, and divide that density out."""
    return np.ascontiguousarray(nodes), log_weights - logsumexp(log_weights) + (nodes**2).sum(1) / 2
