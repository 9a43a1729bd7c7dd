"""The share of people whose count is at least some number, for any composition.

It is the likelihood of an open band, averaged over the random effects. Given the other regressions
it is a smooth function of the mean's predictor, so rows that share those share one table of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..distributions.reports import Reports
from ..families import Family
from ..families.distinct import distinct
from ..families.parts import Values
from ..families.population import Population
from ..families.recall.exact import Exact
from ..families.recording import Recording
from ..regressions import CEILING

_VALUES_AT_ONCE = 2**20
_SDS = 5.5  # how far the rule for a normal effect reaches
_FLAT_BEYOND = 40.0  # no share changes with a predictor outside this range
_LEAST_LOG = -600.0


def share_at_least(family: Family, people: Population, least: int, reported: bool) -> np.ndarray:
    """P(Z >= least), or P(Y >= least) before any band, as (chain, draw, row)."""
    if not reported:
        family = replace(family, recall=Exact(), recording=Recording())
    shape = people.predictors["mean"].shape
    logs, variances = (
        {part: np.broadcast_to(each, shape).reshape(-1, shape[-1]) for part, each in given.items()}
        for given in (people.predictors, people.variances)
    )
    eta = logs.pop("mean")
    marks = [mark for each in (*logs.values(), *variances.values()) for mark in _marks(each)]
    cell = distinct(np.zeros(shape[-1]), *marks)[1]
    order, shares = np.argsort(cell, kind="stable"), np.zeros(eta.shape)
    if CEILING in logs:
        order = order[family.link(CEILING).inverse(logs[CEILING][0, order]) >= least]
    sizes = np.bincount(cell)[cell[order]]
    for size in np.unique(sizes):  # cells of one size go together
        rows = order[sizes == size].reshape(-1, size)
        own = (
            {part: each[:, rows[:, 0]].reshape(-1, 1) for part, each in given.items()}
            for given in (logs, variances)
        )
        found = _Cells(family, least, *own).shares(eta[:, rows].reshape(-1, size))
        shares[:, rows] = found.reshape(-1, *rows.shape)
    return shares.reshape(shape)


def _marks(values: np.ndarray) -> list[np.ndarray]:
    """Two numbers for each row of (draw, row), which only equal rows share."""
    return [values[0].round(12), values.mean(axis=0).round(12)]


@dataclass(frozen=True)
class _Cells:
    """Each cell's predictors but for the mean's, and their variances, as columns."""

    family: Family
    least: int
    logs: Values
    variances: Values

    @property
    def _width(self) -> float:
        """The least distance in the mean's predictor over which the share can rise."""
        return min(self.least**-0.5, 0.7)

    def shares(self, eta: np.ndarray) -> np.ndarray:
        """The shares at these predictors of the mean, as (cell, row)."""
        nodes = self._rule("mean")[0].size
        step, found = max(1, _VALUES_AT_ONCE // (eta.shape[1] * nodes)), []
        for some in (slice(start, start + step) for start in range(0, len(eta), step)):
            own = ({k: v[some] for k, v in each.items()} for each in (self.logs, self.variances))
            cells = _Cells(self.family, self.least, *own)
            found.append(cells._averaged(eta[some]))
        return np.exp(np.minimum(np.concatenate(found), 0))

    def _averaged(self, eta: np.ndarray) -> np.ndarray:
        """The log share over the mean's random effects too."""
        effects, weights = self._rule("mean")

        def log_share(eta: np.ndarray) -> np.ndarray:
            spread = eta[..., None] + effects[:, None]
            logs = _by_table(self._given_mean, spread.reshape(len(eta), -1), self._width / 2)
            return np.asarray(np.log(np.exp(logs).reshape(spread.shape) @ weights))

        if weights.size == 1:
            return log_share(eta)
        return _by_table(log_share, eta, np.sqrt(self._width**2 + self._variance("mean").min()) / 3)

    def _given_mean(self, eta: np.ndarray) -> np.ndarray:
        """The log share at these predictors of the mean, over the other parts' random effects."""
        low, multiples = np.full(eta.shape[1], self.least), self.family.recording.multiples
        band = self.family.route.likelihood(Reports(low, low + np.inf, multiples=multiples))

        def over(parts: list[str], logs: Values) -> Any:
            if not parts:
                return np.exp(band(logs))
            part, (effects, weights) = parts[0], self._rule(parts[0])
            moved = ({**logs, part: logs[part] + effect[:, None]} for effect in effects.T)
            return sum(w * over(parts[1:], at) for w, at in zip(weights, moved, strict=True))

        varying = [part for part in self.variances if part != "mean"]
        share = over(varying, {**self.logs, "mean": eta})
        return np.asarray(np.log(np.maximum(share, np.exp(_LEAST_LOG))))

    def _variance(self, part: str) -> np.ndarray:
        return self.variances.get(part, np.zeros((1, 1)))

    def _rule(self, part: str) -> tuple[np.ndarray, np.ndarray]:
        """A part's effects (cell, node) and their weights, by the trapezoidal rule.

        Gauss-Hermite nodes are too far apart where the share rises within a fraction of an SD.
        """
        if part not in self.variances:
            return np.zeros((1, 1)), np.ones(1)
        sd = np.sqrt(self.variances[part])
        width = np.sqrt(self._width**2 + (0 if part == "mean" else self._variance("mean")))
        half = int(np.ceil(_SDS * min(np.max(np.hypot(1, sd / width)), 200) / 1.3))
        x = np.linspace(-_SDS, _SDS, 2 * half + 1)
        density = np.exp(-(x**2) / 2)
        return sd * x, density / density.sum()


def _by_table(
    function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, step: float
) -> np.ndarray:
    """A smooth function of (cell, point), from a table for each cell if that has fewer points."""
    x = x.clip(-_FLAT_BEYOND, _FLAT_BEYOND)
    low, span = x.min(axis=1, keepdims=True), np.ptp(x, axis=1, keepdims=True) + 1e-9
    steps = int(span.max() / step) + 6
    if steps >= x.shape[1]:
        return function(x)
    knots = np.arange(steps + 1)
    cubics = CubicSpline(knots, function(low + span * knots / steps), axis=1).c
    place = (x - low) / span * steps
    knot = place.astype(np.int64)
    flat, within, out = knot * len(x) + np.arange(len(x))[:, None], place - knot, np.zeros(x.shape)
    for coefficients in cubics:
        out = out * within + coefficients.ravel()[flat]
    return out
