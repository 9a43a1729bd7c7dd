"""What a fit expects of its rows, at its posterior means, and the counts as multiples of that."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...design.rows import SUBJECT
from ...engines.posterior import Posterior
from ...families.population import Population
from ...regressions import BIAS, FALSE_REPORTS, MEAN
from ..fit import Fit
from ..predictors import Predictor, new_effects, row_blocks
from .equations import FULLEST

FEWEST_CLUSTERS = 20
_REPLICATES, _FEWEST_REPLICATES = 100, 10
# Rows times replicates. With no random effect or band a fit is quick, and so must its check be.
_CELLS, _PLAIN_CELLS, _CELLS_AT_ONCE = 10_000_000, 150_000, 5_000
_STEP = 0.01  # in the mean's predictor, for a slope


class Expected:
    """Means are over the population of subjects, with the effects of other factors as fitted.

    Subjects too few for a sandwich keep their fitted effects as well, and each row is a cluster.
    """

    def __init__(self, fit: Fit) -> None:
        self.design, self.family = fit.model.design, fit.model.composition
        self.seed, design = fit.provenance["seed"], self.design
        kinds = dict.fromkeys(design.labels, "known")
        self.clusters = np.arange(len(design.y))
        if len(design.subjects) >= FEWEST_CLUSTERS:
            kinds[SUBJECT], self.clusters = "population", design.subject
        self.averaged = [b for b in design.rows.random if kinds[str(b.factor)] == "population"]
        held = [block.name for block in design.rows.random if block not in self.averaged]
        parameters, effects = (
            {name: fit.posterior[name].mean(axis=(0, 1), keepdims=True) for name in names}
            for names in (fit.posterior.parameters, held)
        )
        self.point = Posterior(parameters, effects)
        population = Predictor(fit.model, self.point, kinds)(design.rows)
        self.true = population.mean_count().ravel()
        self.false = np.zeros(1)
        if FALSE_REPORTS.part in self.family.regressions:  # the mean report of a true zero
            none = np.zeros((1, 1, len(design.y)), dtype=np.int64)
            self.false = self.family.recall.moments(none, population.each())[0].ravel()
        self.mean = self._mean(population)
        self.weights = self.mean**2 / np.ravel(
            sum(self.family.route.variances(population).values())
        )
        self._population = population

    def _mean(self, population: Population) -> np.ndarray:
        mean = self.family.route.mean_report(population).ravel()
        return np.maximum(mean - self.false, 1e-12 * mean)

    @cached_property
    def _curves(self) -> np.ndarray:
        """The shares and the paces of `Equations`, as (report or record, which, row)."""
        if (top := self.design.rows.ceiling) is None:
            return np.broadcast_to([[0.0], [1.0]], (2, 2, len(self.mean)))
        logs = self._population.predictors
        moved = replace(self._population, predictors={**logs, MEAN.part: logs[MEAN.part] + _STEP})
        slopes = np.log([self._mean(moved) / self.mean, moved.mean_count().ravel() / self.true])
        shares = np.minimum([self.mean / (top - self.false), self.true / top], FULLEST)
        return np.stack([shares, (slopes / _STEP).clip(0, 1) / (1 - shares)], axis=1)

    def curve(self, records: bool) -> np.ndarray:
        """Each outcome's share and pace, as (2, row)."""
        return np.where(records & (self.design.reports.record >= 0), *self._curves[::-1])

    @property
    def is_plain(self) -> bool:
        """Whether the mean's coefficients alone set these means, and every count is a report."""
        parts, recording = self.family.regressions, self.family.recording
        others = BIAS.part in parts or FALSE_REPORTS.part in parts or bool(self.point.effects)
        others |= self.family.recall.errs and self.family.recall.has_ceiling
        return not (others or recording.banded or self.design.record is not None)

    @cached_property
    def shared(self) -> np.ndarray:
        """Z, as (row, effect), such that Z Z' is about what a subject's outcomes share."""
        columns = [np.zeros((len(self.mean), 0))]
        for block in self.averaged:
            if block.regression in (MEAN, BIAS):
                spread, axes = np.linalg.eigh(self.point[block.variance][0, 0])
                columns.append(block.matrix @ (axes * np.sqrt(spread.clip(min=0))))
        share, pace = self._curves[0]
        Z = np.hstack(columns) * (pace * (1 - share))[:, None]
        variance = np.clip(np.sum(Z**2) / len(Z), 1e-9, 5)
        return Z * np.sqrt(np.expm1(variance) / variance)  # from the logs' to the means'

    def observed(self, records: bool) -> np.ndarray:
        """Each row's outcome: from its report, or with `records` from its record if it has one."""
        design = self.design
        reports = design.y[None]
        if self.family.recording.banded:
            reports = self._within_bands(reports, design.upper[None])
        return self._outcomes(design.reports.record, reports[0], records)

    def replicated(self, records: bool) -> Iterator[np.ndarray]:
        """The same of each data set simulated from the fit. They are made as they are asked for."""
        if self.family.recording.banded:
            true, reports = self._pool
            reports = self._within_bands(*self.design.banded(reports))
            yield from self._outcomes(true, reports, records)
        else:
            for true, reports in self._simulate():
                yield from self._outcomes(true, reports, records)

    def _outcomes(self, true: np.ndarray, reports: np.ndarray, records: bool) -> np.ndarray:
        outcomes = (reports - self.false) / self.mean
        if records:
            return np.where(self.design.reports.record >= 0, true / self.true, outcomes)
        return outcomes

    def _simulate(self) -> Iterator[np.ndarray]:
        """True counts and reports, as (2, replicate, row), some replicates at a time."""
        design, rng = self.design, np.random.default_rng([self.seed, 3])
        cells = _CELLS if design.rows.random or self.family.recording.banded else _PLAIN_CELLS
        replicates = int(np.clip(cells // len(design.y), _FEWEST_REPLICATES, _REPLICATES))
        step = max(_CELLS_AT_ONCE // len(design.y), 1)
        for start in range(0, replicates, step):
            size = min(step, replicates - start)
            values = {name: np.repeat(x, size, axis=1) for name, x in self.point.arrays().items()}
            values |= new_effects(self.averaged, values, rng, design)
            at = self.family.quantities(design.rows.predictors(values))
            true = self.family.draw_counts(at, rng)
            yield np.concatenate([true, self.family.draw_reports(true, at, rng)])

    @cached_property
    def _pool(self) -> np.ndarray:
        """All of them together."""
        return np.concatenate(list(self._simulate()), axis=1)

    def _within_bands(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """For bands (..., row), the mean of the row's simulated reports that fall in each.

        Where none does, it is the point of the band that is nearest the row's mean.
        """
        filled = np.clip(self.mean + self.false, low, high)
        reports = self._pool[1]
        for block in row_blocks(reports.shape[1], len(reports)):
            ordered = np.sort(reports[:, block].T)
            span = float(ordered.max()) + 2
            starts = span * np.arange(len(ordered))  # so that one search serves all the rows
            keys, sums = (ordered + starts[:, None]).ravel(), np.append(0, ordered.cumsum())
            is_band = low[:, block] < high[:, block]
            first, last = (
                np.searchsorted(keys, (np.minimum(end, span - 1) + starts)[is_band] + margin)
                for end, margin in ((low[:, block], -0.5), (high[:, block], 0.5))
            )
            means = (sums[last] - sums[first]) / np.maximum(last - first, 1)
            filled[:, block][is_band] = np.where(last > first, means, filled[:, block][is_band])
        return filled
