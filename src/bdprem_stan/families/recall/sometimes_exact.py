"""Recall in which a share of people simply know the count, and the others err."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...regressions import EXACT_REPORTS
from ..parts import Recall, Values


@dataclass(frozen=True)
class SometimesExact(Recall):
    otherwise: Recall

    def __post_init__(self) -> None:
        inner, table = self.otherwise, self.otherwise.stan_table
        kept = "name", "has_ceiling", "constants", "reach", "has_outliers"
        vars(self).update(
            {name: getattr(inner, name) for name in kept},
            regressions=(*inner.regressions, EXACT_REPORTS),
            equation=f"Y = Z with probability pi, or else {inner.equation}",
            words="A share π of the reports are simply true, and the log odds of π are a "
            f"regression of their own. What follows is of the others. {inner.words}",
            assumptions=(*inner.assumptions, "exact reports are as common as {exact_reports}"),
            stan_function="sometimes_exact",
            stan_files=(*inner.stan_files, "parts/sometimes_exact.stan"),
            stan_table=table
            and replace(
                table,
                function="sometimes_exact_table",
                files=(*table.files, "summed/sometimes_exact_table.stan"),
            ),
        )

    @property
    def erring(self) -> Recall:
        return self.otherwise

    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        with np.errstate(divide="ignore"):
            log_exact, log_other = np.log(at["exact_reports"]), np.log1p(-at["exact_reports"])
        out = log_other + self.otherwise.log_pmf(r, z, at)
        return np.logaddexp(out, log_exact, out=np.array(out), where=r == z)

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        other = self.otherwise.sample(z, at, rng)
        return np.where(rng.random(z.shape) < at["exact_reports"], z, other)

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        (mean, variance), exact = self.otherwise.moments(z, at), at["exact_reports"]
        return mean + exact * (z - mean), (1 - exact) * (variance + exact * (z - mean) ** 2)

    def sources(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least, most = self.otherwise.sources(first, last)
        return np.minimum(least, first), np.maximum(most, last)
