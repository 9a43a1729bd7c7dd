"""Choose the table and each subject's rule, by their errors at some trial points."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from . import tables
from .groups import Study
from .integrals import Integrals, Quadrature, spans
from .integrated import IntegratedLikelihood
from .nearby import Region, polynomials
from .placement import Placement
from .points import Points, count, take
from .rules import FEWEST_RULES

_FINEST_TABLE, _TABLE_POINTS, _MARGIN = 9, 3, 0.5
_LEAST_TOLERANCE = 1e-6
_WORTH_INTERPOLATING, _HELD_OUT = 30_000, 10


class Effort(NamedTuple):
    """How exact to be."""

    target: float  # for the whole log likelihood
    tolerance: float  # the most for any one subject
    most_working_nodes: int
    fewest_rules: int = FEWEST_RULES


def trial_points(study: Study, draws: Points, size: int, every_factor: bool = False) -> Points:
    """A central draw, and then draws that span the variances, where quadrature is hardest."""
    rows, spread = study.design.rows, np.zeros(count(draws))
    for block in rows.random if every_factor else rows.of_subjects:
        root = draws[block.variance]
        spread += (block.matrix.T @ block.matrix @ root * root).sum(axis=(1, 2))
    flat = np.hstack([values.reshape(len(spread), -1) for values in draws.values()])
    distance = ((flat - np.median(flat, axis=0)) / (flat.std(axis=0) + 1e-300)) ** 2
    order = np.argsort(spread, kind="stable")
    spaced = order[np.linspace(0, len(order) - 1, size - 1).astype(int)]
    return take(draws, np.append(distance.sum(axis=1).argmin(), spaced))


def for_subjects(
    study: Study,
    ways: list[tables.Kinds],
    placement: Placement,
    trial: Points,
    effort: Effort,
    cores: int,
) -> IntegratedLikelihood:
    """The subjects' likelihoods, from the coarsest table that a finer and wider one bears out."""
    reach = spans(study, placement, trial, _MARGIN)
    few = take(trial, np.linspace(0, count(trial) - 1, _TABLE_POINTS).astype(int))
    levels = np.full(len(study.sizes), int(bool(study.parts)))

    def values(table: tables.Table | None) -> np.ndarray:
        return IntegratedLikelihood(Quadrature(study, placement, table), levels, cores).by_subject(
            few
        )

    table, gap = tables.cheapest(ways, reach, 0), 0.0
    coarse = values(table) if table else np.zeros(0)
    for fineness in range(1, _FINEST_TABLE + 1):
        if table is None:
            break
        shorter = tables.cheapest(ways, reach, fineness) if fineness < _FINEST_TABLE else None
        fine = values(shorter)
        gaps = 1.5 * (fine - coarse)  # the finer one has a quarter of the error, or less
        gap = float(np.hypot(gaps.sum(axis=1), np.linalg.norm(gaps, axis=1)).max())
        if gap <= effort.target and abs(gaps).max() <= effort.tolerance:
            break
        table, coarse, gap = shorter, fine, 0.0
    remembering = table and tables.Table(table.kinds, table.axes, _remembered())
    found = with_rules(Quadrature(study, placement, remembering), trial, effort, cores)
    quadrature, error = Quadrature(study, placement, table), float(np.hypot(found.error, gap))
    return IntegratedLikelihood(quadrature, found.levels, cores, found.shift, error)


def _remembered() -> tables.Shortcut:
    """Every rule is tried at the same points, so each point's table is filled once."""
    known: dict[bytes, np.ndarray] = {}

    def values(at: Points, exact: tables.Exact) -> np.ndarray:
        keys = [b"".join(each[s].tobytes() for each in at.values()) for s in range(count(at))]
        if not all(key in known for key in keys):
            known.update(zip(keys, exact(at), strict=True))
        return np.array([known[key] for key in keys])

    return values


def finer(likelihood: IntegratedLikelihood) -> IntegratedLikelihood:
    """The same with more nodes and a finer and wider table, filled exactly, to check it by."""
    own = _of_subjects(likelihood)
    quadrature = Quadrature(own.study, own.placement, own.table and own.table.finer())
    levels = np.minimum(likelihood.levels + 2, len(own.rules) - 1)
    return IntegratedLikelihood(quadrature, levels, likelihood.cores)


def work(likelihood: IntegratedLikelihood) -> tuple[float, float]:
    """Roughly what a point costs at the nodes, and in filling a table, counted in reads."""
    own = _of_subjects(likelihood)
    each, reads = tables.exact_cost(own.study), likelihood.reads()
    if own.table is None:
        return each * reads, 0.0
    return reads, 0.0 if own.table.kinds.lasting else each * own.table.entries


def hastened(
    likelihood: IntegratedLikelihood, draws: Points, target: float
) -> IntegratedLikelihood:
    """The same with its table interpolated among these draws, if that is quicker and as exact."""
    own, (reading, filling) = _of_subjects(likelihood), work(likelihood)
    if (table := own.table) is None or filling < max(reading / 4, _WORTH_INTERPOLATING):
        return likelihood
    region = Region.of(table.kinds.others, draws)
    distance = region.place(draws)[1]
    inside = np.argsort(distance)[: np.sum(distance <= 1)]
    held = inside[np.linspace(0.05 * len(inside), len(inside) - 1, _HELD_OUT).astype(int)]
    expected = likelihood.total(take(draws, held))

    def exact(at: Points) -> np.ndarray:
        batches = (take(at, np.s_[k : k + _HELD_OUT]) for k in range(0, count(at), _HELD_OUT))
        return np.concatenate(list(likelihood.in_threads(table.exact, batches)))

    others = take(draws, np.setdiff1d(inside, held))
    for polynomial in polynomials(region, others, exact):
        quadrature = Quadrature(
            own.study, own.placement, tables.Table(table.kinds, table.axes, polynomial)
        )
        found = IntegratedLikelihood(
            quadrature, likelihood.levels, likelihood.cores, likelihood.shift
        )
        error = float(np.sqrt(np.mean((found.total(take(draws, held)) - expected) ** 2)))
        if error <= target:
            found.error = float(np.hypot(likelihood.error, error))
            return found
    return likelihood


def _of_subjects(likelihood: IntegratedLikelihood) -> Quadrature:
    assert isinstance(likelihood.quadrature, Quadrature)
    return likelihood.quadrature


def with_rules(
    quadrature: Integrals, trial: Points, effort: Effort, cores: int
) -> IntegratedLikelihood:
    """At the trial points each subject climbs the ladder of rules until its value settles.

    From then on it uses the cheapest rule whose distance from the settled value is nearly the same
    at every point, and that distance is added back. The error is what the climb left in doubt,
    with the spread of the distance.
    """
    size, rules = len(quadrature.sizes), quadrature.rules
    levels = np.zeros(size, dtype=int)
    if len(rules) == 1:
        return IntegratedLikelihood(quadrature, levels, cores, error=0.0)
    settled, doubt, rungs = _climb(quadrature, trial, effort, cores)
    for allowed in np.geomspace(effort.target, effort.target / size, 12):
        distance, waiting = np.zeros_like(settled), np.ones(size, dtype=bool)
        for level, (subjects, gaps, spreads) in enumerate(rungs):
            if level and rules[level].size > effort.most_working_nodes:
                break
            own = waiting[subjects]
            distance[:, subjects[own]], levels[subjects[own]] = gaps[:, own], level
            waiting[subjects[own]] = ~(spreads[own] <= allowed)
        spread = distance.sum(axis=1).std(ddof=1)
        if spread <= effort.target:
            break
    error = float(np.hypot(spread, doubt))
    return IntegratedLikelihood(quadrature, levels, cores, distance.mean(axis=0), error)


def _climb(
    quadrature: Integrals, trial: Points, effort: Effort, cores: int
) -> tuple[np.ndarray, float, list[tuple[np.ndarray, np.ndarray, np.ndarray]]]:
    """The settled values, and the error of their sum.

    Then for each level, the subjects that reached it, their distances there, and the SDs of those.
    """
    size = len(quadrature.sizes)
    tolerance = np.clip(effort.target / size, _LEAST_TOLERANCE, effort.tolerance)
    settled, step, before = np.zeros((3, count(trial), size))
    subjects, rungs = np.arange(size), []
    for level in range(len(quadrature.rules)):
        likelihood = IntegratedLikelihood(quadrature, np.full(size, level), cores)
        values = likelihood.by_subject(trial, subjects)
        rungs.append((subjects, values))
        before[:, subjects] = step[:, subjects]
        step[:, subjects] = values - settled[:, subjects]
        settled[:, subjects] = values
        # Rules can agree by chance, the coarsest most of all, so two steps must be small.
        still = np.maximum(np.abs(step), np.abs(before) / 30).max(axis=0) > tolerance
        subjects = subjects[still[subjects] | (level + 1 < effort.fewest_rules)]
        if not subjects.size:
            break
    # Subjects that reached the top unsettled are judged by their last two steps.
    steps = np.abs([step[:, subjects], before[:, subjects] / 3]).max(axis=0)
    last = max(effort.target, np.abs(step).sum(axis=1).mean())
    doubt = steps.sum(axis=1).mean() + min(tolerance * size, last)
    gaps = [(who, settled[:, who] - values) for who, values in rungs]
    return settled, float(doubt), [(who, gap, gap.std(axis=0)) for who, gap in gaps]
