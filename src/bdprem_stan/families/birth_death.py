"""Recall by a birth-death process: the paper's, or one with a bias or with false reports."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import expit

from ..distributions.law import Law
from ..regressions import BIAS, FALSE_REPORTS, REPORTING, Regression
from .parts import Count, Likelihood, Population, ProductLikelihood, Recall, Values


class PolyaAeppli(ProductLikelihood):
    """The reports of Poisson counts."""

    stan = ProductLikelihood.in_stan("marginal")
    product_form = "polya-aeppli"
    rising = False

    def __call__(self, logs: Values) -> np.ndarray:
        log1p_rate = np.logaddexp(0, logs["reporting"])
        log_theta = logs["mean"] - log1p_rate
        plain = self.y * (log_theta - log1p_rate) - np.exp(log_theta)
        return plain + self.constant + self.factors.log_q(logs["reporting"] - log_theta)

    def information(self, logs: Values) -> np.ndarray:
        return information(logs)


def information(logs: Values) -> np.ndarray:
    """Nearly a report's Fisher information on (log mu, log lambda).

    It is the quasi-likelihood's mu / (1 + 2 lambda), plus what the report says of the number of
    survivors beyond that. This second part is known for small and for large mu, and is blended.
    """
    v = expit(logs["reporting"])
    theta, u = np.exp(logs["mean"]) * (1 - v), 1 + v
    extra = 2 * theta * v**2 / (2 * v * u + theta * u**4 + 1e-300)
    return np.array([[theta / u + extra, -u * extra], [-u * extra, u**2 * extra]])


class BirthDeath(Recall):
    def closed_form(self, count: Count) -> type[Likelihood] | None:
        return None if count.stan_dispersion or self.regressions[1:] else PolyaAeppli

    def law(self, at: Values) -> dict[str, Any]:
        return {"rate": at["reporting"]} | {r.part: at[r.part] for r in self.regressions[1:]}

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        """Var(R | Z) = Z m (o + m q) + nu (1 + o), which in the paper is 2 lambda Z."""

        def per_event(at: Values) -> np.ndarray:
            o, q = Law(at["mean"], **self.law(at)).odds()
            return np.array([at["bias"] * (o + at["bias"] * q), o])

        if BIAS in self.regressions:
            each, odds = population.average(per_event, {"reporting": 11, "bias": 11})
        else:
            each, odds = 2 * population("reporting"), population("reporting")
        found = {"reporting": each * population("mean")}
        if FALSE_REPORTS in self.regressions:
            found["false_reports"] = population("false_reports") * (1 + odds)
        return found


def birth_death(*added: Regression) -> BirthDeath:
    """The recall with these of the bias and the false reports."""
    symbols = ", ".join(each.symbol for each in (REPORTING, *added))
    words = [
        "In the report, each true event may be forgotten or counted more than once, at a "
        "birth-death rate λ that has a log-linear regression of its own.",
        "Reports of true events average m times the truth, where log m is another regression."
        if BIAS in added
        else "A report of true events is right on average; its variance about a true count Z is "
        "2λZ, so λ near zero means accurate reports.",
        f"On average {FALSE_REPORTS.letter} events that never happened are reported as well."
        if FALSE_REPORTS in added
        else "A true count of zero is always reported as zero.",
    ]
    return BirthDeath((REPORTING, *added), f"Y ~ BD(Z, {symbols})", " ".join(words))
