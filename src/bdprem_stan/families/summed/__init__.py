"""The route for any composition, from its parts' own probabilities alone:

    P(report) = sum over z of P(Z = z) P(report | Z = z)

A row with a record has one term of it, and P(Z | report) is the same terms, normalized. In NumPy
each sum goes on until its terms no longer matter. In Stan it ends at a bound fixed beforehand.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from ...distributions.reports import Reports
from ..composition import Composition, Likelihood, StanLikelihood
from ..parts import Values
from ..population import Covariance, Population
from . import moments
from .given_z import GivenZ, flatten
from .likelihood import SummedLikelihood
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
        return SummedLikelihood(self.parts, reports)

    def stan_likelihood(self, reports: Reports, bounds: np.ndarray) -> StanLikelihood:
        """The same in Stan, where a sum over the true count stops at each row's bound."""
        return Truncated(self.parts, reports, bounds)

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
        mean, natural, error = moments.recalled(self.parts, at)
        return mean, natural + error

    def mean_report(self, population: Population) -> np.ndarray:
        """E(Y) over subjects, before any band."""
        return population.average(partial(moments.mean_report, self.parts), self._nodes)

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        """The sources of a recalled count's variance within a subject, averaged over subjects."""
        _, natural, error = population.average(partial(moments.recalled, self.parts), self._nodes)
        return {"true_count": natural} | ({"reporting": error} if self.parts.recall.errs else {})

    def covariance(self, population: Population) -> Covariance:
        """That of the recalled counts' means, between rows that share random effects."""
        return population.covariance(lambda at: moments.recalled(self.parts, at)[0], self._nodes)

    @property
    def _nodes(self) -> dict[str, int]:
        return dict.fromkeys(self.parts.regressions, _NODES) | {"mean": _MEAN_NODES}
