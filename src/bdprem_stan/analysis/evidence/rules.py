"""Ladders of ever finer rules for integrating over a subject's random effects."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, roots_hermitenorm

_MOST_NODES, FEWEST_RULES = 20_000, 4
_ORDERS = (3, 5, 7, 10, 15, 22, 33, 50, 75, 112, 170, 250)
_LARGEST_GRID = 5
_MOST_TIERED_NODES, _FEWEST_TIERED_RULES, _LARGEST_TIERED_GRID = 5000, 3, 3

Points = tuple[np.ndarray, np.ndarray]


class Rule(NamedTuple):
    """Nodes z (nodes, r) for beta, and nodes for epsilon; a fixed rate has the single node 0.

    In d dimensions, sum(weights f(z)) is near the integral of f divided by (2 pi)^(d/2).
    """

    nodes: np.ndarray
    log_weights: np.ndarray
    rate_nodes: np.ndarray
    rate_log_weights: np.ndarray

    @property
    def size(self) -> int:
        """The number of points at which the integrand is computed."""
        return len(self.nodes) * len(self.rate_nodes)


@cache
def ladder(r: int, random_rate: bool) -> tuple[Rule, ...]:
    """The rules for r random effects in the mean, each finer than the last in every direction."""
    single = np.zeros(1), np.zeros(1)
    if r == 0 and not random_rate:
        return (Rule(*_grid(0, 1), *single),)
    rules: list[Rule] = []
    for level, points in enumerate(_for_beta(r)):
        rule = Rule(*points, *(_for_epsilon(level) if random_rate else single))
        if rule.size > _MOST_NODES and level >= FEWEST_RULES:
            break
        rules.append(rule)
    return tuple(rules)


class TieredRule(NamedTuple):
    """The nodes and log weights for each tier of nested effects."""

    tiers: tuple[Points, ...]

    @property
    def size(self) -> int:
        """The number of points at which each row's likelihood is computed."""
        return prod(len(nodes) for nodes, _ in self.tiers)


@cache
def tiered_ladder(sizes: tuple[int, ...]) -> tuple[TieredRule, ...]:
    """The rules for tiers of this many effects each. Their costs multiply, so grids end sooner."""
    rules: list[TieredRule] = []
    for level, order in enumerate(_ORDERS):
        tiers = (
            _sobol(size, 4 + level) if size > _LARGEST_TIERED_GRID else _grid(size, order)
            for size in sizes
        )
        rule = TieredRule(tuple(tiers))
        if rule.size > _MOST_TIERED_NODES and level >= _FEWEST_TIERED_RULES:
            break
        rules.append(rule)
    return tuple(rules)


def _for_beta(r: int) -> Iterator[Points]:
    """Gauss-Hermite grids up to five dimensions, and scrambled Sobol points beyond."""
    if r > _LARGEST_GRID:
        return (_sobol(r, power) for power in range(5, 15))
    return (_grid(r, order) for order in _ORDERS)


def _for_epsilon(level: int) -> Points:
    """The trapezoid rule in t, for z = 2 sinh(t / 2).

    The likelihood levels off as the rate goes to 0, which leaves a tail far longer than the
    curvature at the mode suggests, and longer than Gauss-Hermite nodes reach.
    """
    half = round(6 * 1.4**level)
    t = np.linspace(-1, 1, 2 * half + 1) * min(1.9 * np.sqrt(half), 10)
    z = 2 * np.sinh(t / 2)
    nodes, log_weights = _finish(z[:, None], np.log(np.cosh(t / 2)) - z**2 / 2)
    return nodes[:, 0].copy(), log_weights


def _grid(d: int, order: int) -> Points:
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


def _sobol(d: int, power: int) -> Points:
    """Mirrored pairs from a normal that is a little wider than the standard one."""
    from scipy.stats import qmc

    half = ndtri(qmc.Sobol(d, seed=power).random_base2(power) + 2.0**-31)
    spread = 1 + 0.3 / np.sqrt(d)
    points = np.concatenate([half, -half])
    return _finish(spread * points, (1 - spread**2) * (points**2).sum(axis=1) / 2)


def _finish(nodes: np.ndarray, log_weights: np.ndarray) -> Points:
    """Make the rule exact for the normal density itself, and divide that density out."""
    return np.ascontiguousarray(nodes), log_weights - logsumexp(log_weights) + (nodes**2).sum(1) / 2
