"""The route for any composition, from its parts' own probabilities alone:

    P(report) = sum over z of P(Z = z) P(report | Z = z)

A row with a record has one term of it, and P(Z | report) is the same terms, normalized. In NumPy
each sum goes on until its terms no longer matter. In Stan it ends at a bound fixed beforehand.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...distributions.reports import Reports
from ...regressions import CEILING
from ..composition import Composition, Likelihood, StanLikelihood
from ..parts import Values
from ..population import Covariance, Population
from .given_z import GivenZ, flatten
from .stan_likelihood import Truncated

_MEAN_NODES, _NODES = 21, 7  # of the quadrature over the mean's random effects, and the others'


@dataclass(frozen=True)
class Summed:
    """The methods take quantities that broadcast to (..., rows), and give arrays of that shape.

    A faster route overrides them, and is tested against them.
    """

    parts: Composition

    @property
    def behind_the_mean(self) -> list[str]:
        """The regressions that a recalled count's mean may depend on."""
        return list(self.parts.regressions)

    def likelihood(self, reports: Reports) -> Likelihood:
        """The likelihood of these reports."""
        return _SummedLikelihood(self.parts, reports)

    def stan_likelihood(self, reports: Reports, bounds: np.ndarray) -> StanLikelihood:
        """The same in Stan, where a sum over the true count stops at each row's bound."""
        return Truncated(self.parts, reports, bounds)

    def given_z(self, reports: Reports, at: Values, z: np.ndarray) -> np.ndarray:
        """log P(report | Z = z), as (..., row, z). It reads no quantity of the true count."""
        shape, flat, ends = flatten(_with_ceiling(at, reports), reports.low, reports.reach)
        given, every = GivenZ(self.parts, flat), np.arange(ends[0].size)
        grid = (
            np.minimum(z, flat[CEILING][:, None])
            if CEILING in flat
            else np.tile(z, (every.size, 1))
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            found = given.log_given(every, ends[0], ends[1], grid.astype(np.int64))
        return np.where(grid == z, found, -np.inf).reshape(*shape, z.size)

    def draw_true(self, reports: Reports, at: Values, rng: np.random.Generator) -> np.ndarray:
        """Exact draws of the true counts, given what is known of them."""
        shape, flat, known = flatten(at, reports.low, reports.reach, reports.record)
        return GivenZ(self.parts, flat).reports(*known).sample(rng).reshape(shape)

    def mean_true(self, reports: Reports, at: Values) -> np.ndarray:
        """Their means."""
        shape, flat, known = flatten(at, reports.low, reports.reach, reports.record)
        return GivenZ(self.parts, flat).reports(*known).mean().reshape(shape)

    def recalled_moments(self, at: Values) -> tuple[np.ndarray, np.ndarray]:
        """E(R) and Var(R)."""
        mean, natural, error = self._moments(at)
        return mean, natural + error

    def mean_report(self, population: Population) -> np.ndarray:
        """E(Y) over subjects, before any band."""

        def mean(at: Values) -> np.ndarray:
            shape, flat, _ = flatten(at)
            return np.exp(GivenZ(self.parts, flat).mean_report().log_sum()).reshape(shape)

        return population.average(mean, self._nodes)

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        """The sources of a recalled count's variance within a subject, averaged over subjects."""
        _, natural, error = population.average(self._moments, self._nodes)
        return {"true_count": natural} | ({"reporting": error} if self.parts.recall.errs else {})

    def covariance(self, population: Population) -> Covariance:
        """That of the recalled counts' means, between rows that share random effects."""
        return population.covariance(lambda at: self._moments(at)[0], self._nodes)

    @property
    def _nodes(self) -> dict[str, int]:
        return dict.fromkeys(self.parts.regressions, _NODES) | {"mean": _MEAN_NODES}

    def _moments(self, at: Values) -> np.ndarray:
        """E(R), Var(E(R | Z)) and E(Var(R | Z)), along a first axis."""
        shape, flat, _ = flatten(at)
        given = GivenZ(self.parts, flat)
        mean, square, error = (
            np.exp(given.moment(which, power).log_sum()).reshape(shape)
            for which, power in [(0, 1), (0, 2), (1, 1)]
        )
        return np.array([mean, square - mean**2, error])


def _with_ceiling(at: Values, reports: Reports) -> Values:
    return at if reports.ceiling is None else {**at, CEILING: 1.0 * reports.ceiling}


class _SummedLikelihood(Likelihood):
    """An open band's probability comes from those of closed ones, whose sums end far sooner."""

    shares_recall = True

    def __init__(self, parts: Composition, reports: Reports) -> None:
        self.parts, self.reports, self.y = parts, reports, reports.low
        self.sums = reports.sums(np.arange(self.y.size))

    def __call__(self, logs: Values) -> np.ndarray:
        reports, sums, known = self.reports, self.sums, self.reports.known
        quantities = _with_ceiling(self.parts.bounded_quantities(logs), reports)
        if reports.plain and not self.parts.recall.errs:
            return self.parts.count.log_pmf(self.y, quantities)
        shape, flat, _ = flatten(quantities, self.y)
        at = {part: values.reshape(-1, self.y.size) for part, values in flat.items()}
        size, flat, bands = flatten(
            {part: values[:, sums.row] for part, values in at.items()},
            sums.low,
            sums.high,
            reports.record[sums.row],
        )
        log_sum = GivenZ(self.parts, flat).log_probability(*bands).reshape(size)
        out = np.zeros((size[0], self.y.size))
        out[:, sums.rows] = sums.combine(log_sum.T).T
        recorded = {part: values[:, known] for part, values in at.items()}
        out[:, known] += self.parts.count.log_pmf(reports.record[known], recorded)
        return out.reshape(shape)
