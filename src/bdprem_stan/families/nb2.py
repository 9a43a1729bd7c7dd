"""True counts that vary more than Poisson ones: the usual negative binomial."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..regressions import DISPERSION, MEAN
from .alike import Alike
from .parts import Count, Population, ProductLikelihood, Stan, Values


class NB2Likelihood(ProductLikelihood):
    stan = Stan(
        "target += log_leading\n"
        "    + nb2_kernel(y, log_mu, log_phi, cell, several, of_degree, owner, polynomial, power);",
        ("products", "nb2"),
        ("factors", "several_cells"),
    )

    def __call__(self, logs: Values) -> np.ndarray:
        log_mu, log_phi = logs["mean"], logs["dispersion"]
        plain = self.y * log_mu - (np.exp(-log_phi) + self.y) * np.logaddexp(0, log_mu + log_phi)
        return plain + self.constant + self.factors.log_q(log_phi)

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        return alike.by_cell(self.y)


class NB2(Count):
    likelihood = NB2Likelihood
    stan_dispersion = "log_phi"

    def law(self, at: Values) -> dict[str, np.ndarray]:
        return {"mean": at["mean"], "dispersion": at["dispersion"]}

    def variances(self, population: Population) -> dict[str, np.ndarray]:
        natural = population("dispersion") * population("mean", 2)
        return {"overdispersion": natural * population("bias", 2)}


NEGATIVE_BINOMIAL_2 = NB2(
    (MEAN, DISPERSION),
    "Z ~ negative binomial, with mean mu and variance mu + phi mu^2",
    "The true count is negative binomial, with mean μ and variance μ + φμ², so φ is the natural "
    "variation beyond the Poisson. The logs of μ and φ are regressions on the covariates.",
)
