"""The route for the compositions in `listed`, in which the true count sums out in closed form."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...distributions import true_count_moments
from ...distributions.birth_death.evaluator import Evaluator, report_moments
from ...distributions.birth_death.law import BirthDeathLaw
from ...distributions.birth_death.mixture import draw_true
from ...distributions.reports import Reports
from ..composition import Composition, Likelihood, StanLikelihood
from ..counts.nb1 import NB1
from ..counts.poisson import Poisson
from ..parts import Values
from ..population import Covariance, Population
from ..recall.birth_death import BirthDeath
from ..recall.estimate import Estimate
from ..recall.sometimes_exact import SometimesExact
from ..summed import Summed
from .estimates import EstimateLikelihood
from .listed import PRODUCTS, is_exact_for
from .mixture import MixtureLikelihood
from .stan_likelihood import ClosedInStan

__all__ = ["is_exact_for", "route"]


def route(parts: Composition) -> Summed:
    """The quickest route that is exact for a composition."""
    if is_exact_for(parts):
        return ClosedForms(parts)
    if type(parts.recall) is Estimate and not parts.recall.has_ceiling:
        return _Estimates(parts)
    return _Mixture(parts) if type(parts.recall) is SometimesExact else Summed(parts)


class _Estimates(Summed):
    def likelihood(self, reports: Reports) -> Likelihood:
        if reports.multiples:
            return super().likelihood(reports)
        return EstimateLikelihood(self.parts, reports)


class _Mixture(Summed):
    def likelihood(self, reports: Reports) -> Likelihood:
        erring = route(replace(self.parts, recall=self.parts.recall.erring))
        return MixtureLikelihood(self.parts, erring, reports)


class ClosedForms(Summed):
    def law(self, at: Values) -> BirthDeathLaw:
        """The distribution of the true counts and the reports, at the regressions' quantities."""
        count, recall = self.parts.count, self.parts.recall
        given: dict[str, Any] = recall.arguments(at) if isinstance(recall, BirthDeath) else {}
        if count != Poisson():
            given["dispersion"] = (
                count.dispersion(at) if isinstance(count, NB1) else at["dispersion"]
            )
        return BirthDeathLaw(at["mean"], **given, heaping=self.parts.recording.coefficients(at))

    @property
    def behind_the_mean(self) -> list[str]:
        return [part for part in self.parts.regressions if part not in ("reporting", "dispersion")]

    def likelihood(self, reports: Reports) -> Likelihood:
        product = PRODUCTS.get((self.parts.count, self.parts.recall))
        return product(reports.low) if product and reports.plain else _Recurrence(self, reports)

    def stan_likelihood(self, reports: Reports, bounds: np.ndarray) -> StanLikelihood:
        return ClosedInStan(self.parts, reports)

    def draw_true(self, reports: Reports, at: Values, rng: np.random.Generator) -> np.ndarray:
        law = self.law(at)
        if not (reports.plain and self.parts.recall.errs):
            return Evaluator(reports).draw_true(law, rng)
        y = np.broadcast_to(reports.low, law.shape).ravel()
        return draw_true(y, law.flat(law.shape), rng).reshape(law.shape)

    def mean_true(self, reports: Reports, at: Values) -> np.ndarray:
        if reports.plain and (self.parts.count, self.parts.recall) == (Poisson(), BirthDeath()):
            return true_count_moments(reports.low, at["mean"], at["reporting"])[0]
        return Evaluator(reports).true_mean(self.law(at))

    def recalled_moments(self, at: Values) -> tuple[np.ndarray, np.ndarray]:
        return self.law(at).bounded().recalled_moments()

    def mean_report(self, population: Population) -> np.ndarray:
        mean, multiples = population("mean") * population("bias"), self.parts.recording.multiples
        if "false_reports" in self.parts.regressions:
            mean = mean + population("false_reports")
        if not multiples:
            return mean

        def gained_by_rounding(at: Values) -> np.ndarray:
            law = self.law(at)
            return report_moments(law, multiples)[0] - law.recalled_moments()[0]

        return mean + population.average(gained_by_rounding, {"mean": 9, "reporting": 3, "bias": 3})

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        has, recall = self.parts.regressions, self.parts.recall
        found = {"poisson": population("mean") * population("bias", 2)}
        if self.parts.count == NB1():
            found["overdispersion"] = 2 * population("reporting") * population("mean")
        if "dispersion" in has:
            natural = population("dispersion") * population("mean", 2)
            found["overdispersion"] = natural * population("bias", 2)
        if not isinstance(recall, BirthDeath):
            return found

        def per_event(at: Values) -> np.ndarray:
            o, q = recall.law(at).odds()
            return np.array([at["bias"] * (o + at["bias"] * q), o])

        # Var(R | Z) = Z m (o + m q) + nu (1 + o), which in the paper is 2 lambda Z.
        if "bias" in has:
            each, odds = population.average(per_event, {"reporting": 11, "bias": 11})
        else:
            each, odds = 2 * population("reporting"), population("reporting")
        found["reporting"] = each * population("mean")
        if "false_reports" in has:
            found["false_reports"] = population("false_reports") * (1 + odds)
        return found

    def covariance(self, population: Population) -> Covariance:
        nu = population("mean") * population("bias")

        def between(rows: Any, shared: Values) -> np.ndarray:
            with np.errstate(over="ignore"):
                return nu[..., rows] * nu * np.expm1(shared.get("mean", 0) + shared.get("bias", 0))

        return between


class _Recurrence(Likelihood):
    """The likelihood of the reports that no product covers."""

    def __init__(self, route: ClosedForms, reports: Reports) -> None:
        self.route, self.evaluator, self.y = route, Evaluator(reports), reports.low

    def __call__(self, logs: Values) -> np.ndarray:
        at = self.route.parts.bounded_quantities(logs)
        with np.errstate(all="ignore"):
            return self.evaluator.log_likelihood(self.route.law(at))
