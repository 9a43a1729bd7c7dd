"""Recall by estimation, whose error is a proportion of the count.

    g(R*) = log m + b g(Z) + sigma e,    e ~ (1 - w) N(0, 1) + w N(0, 3^2)

R is the whole number nearest R*. g(x) is log(x + 1/2), less log(N - x + 1/2) under a ceiling N.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_ndtr, ndtr

from ...regressions import ESTIMATE, ESTIMATE_BIAS, ESTIMATE_ERROR, recall_terms
from ..parts import Recall, Table, Values

_WILDER = 3.0
_COUNTED = 40  # above this, a moment takes the rounding to a whole number as a uniform error


@dataclass(frozen=True)
class Estimate(Recall):
    biased: bool = False
    has_ceiling: bool = False

    name = ESTIMATE
    stan_function, stan_files = "estimate", ("parts/estimate.stan",)
    stan_table = Table("estimate_table", ("summed/estimate_table.stan",))
    reach, has_outliers = 0.0, True

    def __post_init__(self) -> None:
        scale = "log odds of the count" if self.has_ceiling else "log of the count"
        centre = "log m plus b times that of the truth" if self.biased else "that of the truth"
        vars(self).update(
            regressions=(ESTIMATE_ERROR, ESTIMATE_BIAS) if self.biased else (ESTIMATE_ERROR,),
            constants=recall_terms(ESTIMATE, self.biased),
            equation=f"g(Y) ~ {'log m + b ' if self.biased else ''}g(Z) + sigma e, to a whole "
            "number",
            words=f"The report is an estimate. The {scale} that is reported is normal about "
            f"{centre}, with an SD of \N{GREEK SMALL LETTER SIGMA}, and a share w of answers are "
            "wild, with three times that SD. Half a count is added before any logarithm is taken.",
            assumptions=(
                "the size of the errors is as {reporting}",
                "the bias is as {bias}" if self.biased else "a report's median is the true count",
            ),
        )

    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        centre, sigma = self.centre(z, at), at["reporting"]
        low, high = ((self._g(r + half, at) - centre) / sigma for half in (-0.5, 0.5))
        # The interval is turned about to lie in the lower tail, where no difference cancels.
        low, high = np.minimum(low, -high), np.minimum(high, -low)
        p = sum(share * (ndtr(high / sd) - ndtr(low / sd)) for share, sd in self.errors(at))
        with np.errstate(divide="ignore", invalid="ignore"):
            out = np.log(p)
            if np.any(far := (p == 0) & (low < high)):  # only the wild answers reach so far
                ends = log_ndtr(high / _WILDER), log_ndtr(low / _WILDER)
                wild = (
                    np.log(self.errors(at)[1][0]) + ends[0] + np.log(-np.expm1(ends[1] - ends[0]))
                )
                out = np.where(far, wild, out)
        return np.asarray(out)

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        sd = np.where(rng.random(z.shape) < self.errors(at)[1][0], _WILDER, 1) * at["reporting"]
        g = self.centre(z, at) + sd * rng.standard_normal(z.shape)
        if self.has_ceiling:
            return np.minimum((at["out_of"] + 1) * expit(g), at["out_of"]).astype(np.int64)
        return np.exp(np.minimum(g, 36)).astype(np.int64)

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        centre, last = (
            self.centre(z, at),
            int(np.max(at["out_of"]) if self.has_ceiling else _COUNTED),
        )
        mean: Any = 0.0
        square: Any = 0.0
        for share, sd in self.errors(at):
            for first, second in self._steps(centre, sd * at["reporting"], last, at):
                mean, square = mean + share * first, square + share * second
        return mean, np.maximum(square - mean**2, 0)

    def blur(self, at: Values) -> np.ndarray:
        return at["reporting"] / at["recall[slope]"] if self.biased else at["reporting"]

    def _steps(
        self, centre: np.ndarray, sd: np.ndarray, last: int, at: Values
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """What each count up to the last, and then all the others, add to E(R) and to E(R^2)."""
        for r in range(1, last + 1):
            reached = ndtr((centre - self._g(np.array(r - 0.5), at)) / sd)
            yield reached, (2 * r - 1) * reached
        if not self.has_ceiling:  # R is X - 1/2 but for that error, where X is lognormal
            beyond = (centre - np.log(last + 1)) / sd
            tail, x, xx = (
                np.exp(np.minimum(k * centre + (k * sd) ** 2 / 2, 690)) * ndtr(beyond + k * sd)
                for k in range(3)
            )
            yield x - (last + 0.5) * tail, xx - x + (1 / 3 - last**2) * tail

    def _g(self, x: np.ndarray, at: Values) -> np.ndarray:
        with np.errstate(divide="ignore"):
            g = np.log(x + 0.5)
            return g - np.log(np.maximum(at["out_of"] - x + 0.5, 0)) if self.has_ceiling else g

    def centre(self, z: np.ndarray, at: Values) -> np.ndarray:
        """Where g(R*) lies, for a true count."""
        g = self._g(np.minimum(z, at["out_of"]) if self.has_ceiling else z, at)
        return np.log(at["bias"]) + at["recall[slope]"] * g if self.biased else g

    def errors(self, at: Values) -> list[tuple[np.ndarray, float]]:
        """The share and the SD of each kind of answer."""
        odds = at["recall[wild]"]
        return [(1 / (1 + odds), 1.0), (odds / (1 + odds), _WILDER)]
