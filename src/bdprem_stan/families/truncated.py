"""The paper's own likelihood, with the true count summed up to a bound."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import comb, gammaln

from .alike import Alike
from .birth_death import PolyaAeppli
from .parts import Stan

_RUN = 8  # the program sums the true counts from y on in runs of so many


class Truncated(PolyaAeppli):
    """Only the Stan program truncates. Everything else has no need to."""

    stan = Stan(
        "target += truncated_kernel(y, log_mu, log_lambda, cell, z_max, log_factorial, pascal);",
        ("birth_death", "choose", "truncated"),
        ("truncated",),
    )

    def __init__(self, y: np.ndarray, subject: np.ndarray, z_max: int | None) -> None:
        """Each row's bound is `z_max`, or else comes from its subject's reports.

        Z is the survivors, at most y, plus Poisson deaths with a mean below mu. So a small report
        can hide a count as large as the subject's others, or larger where the rate is high.
        """
        super().__init__(y)
        largest = np.zeros(subject.max(initial=0) + 1)
        np.maximum.at(largest, subject, y)
        own = np.ceil(1.5 * largest + 8 * np.sqrt(largest) + 60).astype(np.int64)[subject]
        own += (y - 1 - own) % _RUN
        self.bounds = own if z_max is None else np.full(y.size, z_max)

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        z, j = (np.arange(1, each.max(initial=1) + 1) for each in (self.bounds + _RUN, self.y))
        return {
            "z_max": self.bounds,
            "z_top": z.size,
            "y_top": j.size,
            "log_factorial": gammaln(np.r_[0, z] + 1),
            "pascal": np.minimum(comb(z[:, None], j), 1e300),
        }
