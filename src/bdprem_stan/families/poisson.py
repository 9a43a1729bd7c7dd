"""True counts that are Poisson, as in the paper."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..regressions import MEAN
from .alike import Alike
from .parts import Count, Likelihood, Stan, Values


class PoissonLikelihood(Likelihood):
    stan = Stan("#include model/poisson.stan", ("row_total",), ("tallies",))
    product_form = "poisson"

    def __call__(self, logs: Values) -> np.ndarray:
        return self.y * logs["mean"] - np.exp(logs["mean"]) + self.constant

    def information(self, logs: Values) -> np.ndarray:
        return np.exp(logs["mean"])[None, None]

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        return alike.tallies(self.y)


class Poisson(Count):
    likelihood = PoissonLikelihood

    def law(self, at: Values) -> dict[str, np.ndarray]:
        return {"mean": at["mean"]}


POISSON = Poisson(
    (MEAN,),
    "Z ~ Poisson(mu)",
    "The true count is Poisson, and the log of its mean μ is a regression on the covariates.",
)
