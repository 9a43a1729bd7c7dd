"""The mode of the integrated posterior, and its curvature there. They depend on the model alone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ...errors import BdpremError
from ...model.model import Model
from ...prior.variances import Uncorrelated
from ...regressions import LOG, MEAN
from . import accuracy, tables
from .density import Density, derivatives
from .groups import Study
from .integrals import Quadrature, spans
from .integrated import IntegratedLikelihood
from .placement import Placement, place
from .points import Points, take
from .unconstrained import Unconstrained

EFFORT = accuracy.Effort(target=0.02, tolerance=5e-3, most_working_nodes=1200, fewest_rules=3)
_STRICT = accuracy.Effort(target=0.005, tolerance=1e-3, most_working_nodes=5000)
_TRIAL_POINTS = 12
_MOST_SCORING_STEPS, _MOST_NEWTON_STEPS = 80, 12
_LENGTHS = np.array([0, 0.03, 0.15, 0.5, 1, 1.7, 3])
_FARTHEST_STEP, _NEAR_ANCHOR = 1.5, 0.3  # in the predictors and the log SDs


class Target:
    """Makes densities of a model, each of them accurate near some values of the parameters."""

    def __init__(self, model: Model, weights: np.ndarray | None, cores: int) -> None:
        self.model, self.weights, self.cores = model, weights, cores
        self.study = Study(model.design, model.composition)
        self._ways = tables.candidates(self.study)
        self._placement: Placement | None = None

    def rough(self, anchor: Points) -> Density:
        """One with a few nodes for every subject, which is good enough to climb."""
        study = self.study
        self._placement = placement = place(study, anchor, self._placement)
        reach = spans(study, placement, anchor, _FARTHEST_STEP)
        fineness = int(np.log(1 + study.design.y.max() / 100))
        quadrature = Quadrature(study, placement, tables.cheapest(self._ways, reach, fineness))
        levels = np.full(len(study.sizes), {0: 0, 1: 2}.get(len(study.part_of), 1))
        likelihood = IntegratedLikelihood(quadrature, levels, self.cores)
        return Density(Unconstrained(self.model.prior, anchor), likelihood, self.weights)

    def exact(self, coordinates: Unconstrained, draws: np.ndarray, strict: bool = False) -> Density:
        """One whose error is small and known over the region that these draws cover."""
        trial = accuracy.trial_points(self.study, coordinates.decode(draws)[0], _TRIAL_POINTS)
        self._placement = placement = place(self.study, take(trial, [0]), self._placement)
        effort = _STRICT if strict else EFFORT
        found = accuracy.for_subjects(self.study, self._ways, placement, trial, effort, self.cores)
        return Density(coordinates, found, self.weights)

    @cached_property
    def _units(self) -> np.ndarray:
        """Turns a move in the coefficients into root mean square changes of the predictors."""
        blocks = {block.name: block for block in self.model.design.rows.regressions}
        roots = []
        for name, normal in self.model.prior.coefficients.items():
            if name in blocks:
                matrix = blocks[name].matrix
                square = matrix.T @ matrix / len(matrix)
                scale = np.diag(square) + (np.diag(square) == 0)
                roots.append(np.linalg.cholesky(square + 1e-8 * np.diag(scale)).T)
            elif normal.terms:
                roots.append(np.eye(len(normal.terms)))
        return block_diag(*roots)

    def units(self, size: int) -> np.ndarray:
        """The same for all the coordinates. The variances' are such changes already."""
        return block_diag(self._units, np.eye(size - len(self._units)))

    def within(self, moves: np.ndarray, farthest: float) -> np.ndarray:
        """The moves, each cut short so that no predictor or log SD changes by much more."""
        length = abs(moves @ self.units(moves.shape[-1]).T).max(axis=-1, keepdims=True)
        return moves * farthest / np.maximum(length, farthest)


@dataclass(frozen=True)
class Mode:
    """A Gaussian approximation, in the density's coordinates.

    Attributes:
        centre: The mode.
        root: A root of the inverse of the curvature there.
    """

    target: Target
    density: Density
    centre: np.ndarray
    root: np.ndarray

    def scores(self) -> np.ndarray:
        """The gradient of each subject's log likelihood, with no weight: (subject, coordinate)."""
        return np.linalg.solve(self.root.T, self.density.slopes(self.centre, self.root)[0]).T


def find_mode(model: Model, weights: np.ndarray | None = None, cores: int = 1) -> Mode:
    """Climb by the subjects' own gradients, and end by Newton's method on an exact density."""
    target = Target(model, weights, cores)
    with np.errstate(all="ignore"):
        mode = _scoring(target, _start(model))
        for _ in range(3):
            moves = np.random.default_rng(0).standard_normal((40, len(mode.centre))) @ mode.root.T
            near = mode.centre + np.vstack([0 * mode.centre, target.within(moves, 2.0)])
            before = replace(mode, density=target.exact(mode.density.coordinates, near))
            mode = _newton(before)
            if abs(np.linalg.solve(before.root, mode.centre - before.centre)).max() < 3:
                break
    return mode


def _start(model: Model) -> Points:
    """Modest variances, the priors' means, and a mean that is near the reports."""
    design, at = model.design, {}
    for block in design.rows.fixed:
        at[block.name] = np.nan_to_num(model.prior.coefficients[block.name].mean)
    if model.composition.link(MEAN.part) == LOG:
        known = np.maximum(design.y, design.reports.record)
        at["alpha"] = np.linalg.lstsq(design.X, np.log(known + 0.7) - design.offset)[0]
    for block in design.rows.random:
        square = block.matrix.T @ block.matrix / len(block.matrix)
        scale = np.diag(np.diag(square) + (np.diag(square) == 0))
        diagonal = isinstance(model.prior.variances[block.variance], Uncorrelated)
        square = scale if diagonal else square + 1e-8 * scale
        at[block.variance] = np.linalg.cholesky(0.5 / len(square) * np.linalg.inv(square))
    return {name: values[None] for name, values in at.items()}


def _scoring(target: Target, at: Points) -> Mode:
    """Scoring takes few points a step. Where it is slow to settle, Newton's method takes over."""
    density = target.rough(at)
    x = anchor = density.coordinates.encode(at)[0]
    weights = np.ones(len(target.study.sizes)) if target.weights is None else target.weights
    root = np.linalg.inv(target.units(len(x))) / np.sqrt(weights.sum())
    slow_steps, gain = 0, np.inf
    for _ in range(_MOST_SCORING_STEPS):
        if slow_steps > len(x) / 8:
            gradient, curvature = derivatives(density, x, root)
        else:
            gradient, curvature = _from_scores(density, x, root, weights)
        before, (step, root, gain) = gain, _step(target, density, x, root, gradient, curvature)
        x, slow_steps = x + step, slow_steps + (gain > 0.4 * before)
        if abs(target.units(len(x)) @ (x - anchor)).max() > _NEAR_ANCHOR:
            at = density.coordinates.decode(x[None])[0]
            density = target.rough(at)
            x = anchor = density.coordinates.encode(at)[0]
        if gain < 1:
            break
    return Mode(target, density, x, root)


def _from_scores(
    density: Density, x: np.ndarray, root: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The gradient, and the scores' covariance rescaled to the second derivatives that are seen."""
    scores, bends = density.slopes(x, root)
    pull, prior = derivatives(density.log_prior, x, root)
    centred = scores - np.average(scores, axis=1, weights=weights)[:, None]
    outer = (centred * weights) @ centred.T
    seen = np.maximum(abs(bends @ weights), 0.01 * np.diag(outer))
    scale = np.sqrt(seen / (np.diag(outer) + 1e-300))
    shared = len(weights) / (len(weights) + len(x))
    curvature = shared * outer * np.outer(scale, scale) + (1 - shared) * np.diag(seen)
    return scores @ weights + pull, curvature + prior


def _newton(mode: Mode) -> Mode:
    x, root = mode.centre, mode.root
    for _ in range(_MOST_NEWTON_STEPS):
        gradient, curvature = derivatives(mode.density, x, root)
        step, root, gain = _step(mode.target, mode.density, x, root, gradient, curvature)
        x = x + step
        if gain < 0.3:
            break
    return replace(mode, centre=x, root=root)


def _step(
    target: Target,
    density: Density,
    x: np.ndarray,
    root: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float]:
    """The best step in Newton's direction, the root that the curvature gives, and the gain."""
    if not np.isfinite(curvature).all():
        raise BdpremError(
            'engine="quadrature" met a likelihood that it could not compute, in its search for '
            'the posterior. Check the units of any offset, or fit with engine="auto".'
        )
    values, axes = np.linalg.eigh(curvature)
    # No direction is taken to be wider than ten times the farthest step.
    widths = np.linalg.norm(target.units(len(x)) @ root @ axes, axis=0)
    inverse_root = axes / np.sqrt(np.maximum(abs(values), (widths / (10 * _FARTHEST_STEP)) ** 2))
    root = root @ inverse_root
    direction = target.within(root @ (inverse_root.T @ gradient), _FARTHEST_STEP)
    steps = target.within(_LENGTHS[:, None] * direction, _FARTHEST_STEP)
    heights = density(x + steps)
    return steps[heights.argmax()], root, float(heights.max() - heights[0])
