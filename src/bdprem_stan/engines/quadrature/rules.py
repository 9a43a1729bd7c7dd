"""Ladders of ever finer rules for integrating over a subject's random effects."""

from __future__ import annotations

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, roots_hermitenorm

_MOST_NODES, FEWEST_RULES = 20_000, 4
_ORDERS = (3, 5, 7, 10, 15, 22, 33, 50, 75, 112, 170, 250)
_LARGEST_GRID = 5
_MOST_TIERED_NODES, _FEWEST_TIERED_RULES, _LARGEST_TIERED_GRID = 5000, 3, 3
_BEND = 1 / 50


class Rule(NamedTuple):
    """In d dimensions, sum(weights f(nodes)) is near the integral of f over (2 pi)^(d/2)."""

    nodes: np.ndarray
    log_weights: np.ndarray

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.nodes)


@cache
def ladder(effects: int) -> tuple[Rule, ...]:
    """Gauss-Hermite grids up to five dimensions, and scrambled Sobol points beyond."""
    if not effects:
        return (_grid(0, 1),)
    grids = (_grid(effects, order) for order in _ORDERS)
    scattered = (_sobol(effects, power) for power in range(5, 15))
    rules: list[Rule] = []
    for rule in grids if effects <= _LARGEST_GRID else scattered:
        if rule.size > _MOST_NODES and len(rules) >= FEWEST_RULES:
            break
        rules.append(rule)
    return tuple(rules)


class Lattice(NamedTuple):
    """Evenly spaced points t, of which the nodes are t + t^3 / 50, so that they reach far."""

    centres: np.ndarray
    spacing: float

    def shifted(self, uniforms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes (point, effect, node, subject), and the volume that each stands for."""
        t = self.centres.T[:, :, None] + self.spacing * (uniforms[:, :, None] - 0.5)
        bend = t * t
        bend *= _BEND
        t += t * bend
        bend *= 3
        bend += 1
        return t, bend[:, 0] if bend.shape[1] == 1 else bend.prod(axis=1)


@cache
def lattice(effects: int, level: int) -> Lattice:
    """One that is finer than the ladder's rule at this level, wherever it is shifted to."""
    order = _ORDERS[max(level, 1)]
    spacing, reach = 2.9 / np.sqrt(order), 2.75 * order**0.2
    line = spacing * np.arange(int(np.ceil(2 * reach / spacing)))
    centres = np.stack(np.meshgrid(*[line - line.mean()] * effects), axis=-1).reshape(-1, effects)
    return Lattice(centres[np.linalg.norm(centres, axis=1) < reach + spacing / 2], spacing)


class TieredRule(NamedTuple):
    """The nodes and log weights for each tier of nested effects."""

    tiers: tuple[Rule, ...]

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
    return Rule(nodes, log_weights - logsumexp(log_weights) + (nodes**2).sum(axis=1) / 2)
