"""Birth-death recall under a ceiling N, where a recalled count above N is given as N."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, xlogy

from ...distributions.counts import log_ways
from ...regressions import BIAS, CAPPED_BIAS
from ..distinct import distinct
from ..parts import Values
from .birth_death import BirthDeath


@dataclass(frozen=True)
class CappedBirthDeath(BirthDeath):
    """With j true events remembered, R is j plus a negative binomial of size j + kappa."""

    has_ceiling = True

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(
            regressions=tuple(CAPPED_BIAS if each == BIAS else each for each in self.regressions),
            equation=f"{self.equation}, and at most out_of",
            words=f"{self.words} All that holds before the ceiling: a recalled count above N is "
            "given as N, so reports near the ceiling average less.",
            stan_function="capped_birth_death",
            stan_files=(*self.stan_files, "parts/capped_birth_death.stan"),
        )

    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        out = np.where(r < at["out_of"], super().log_pmf(r, z, at), -np.inf)
        if (full := np.broadcast_to(r == at["out_of"], out.shape)).any():
            own = {part: np.broadcast_to(at[part], out.shape)[full] for part in self.reads}
            with np.errstate(divide="ignore"):
                out[full] = np.log(
                    self._average(_at_least, np.broadcast_to(z, out.shape)[full], own)
                )
        return out

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        return np.minimum(super().sample(z, at, rng), at["out_of"]).astype(np.int64)

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        z, *values = np.broadcast_arrays(z, *(at[part] for part in self.reads))
        own = {part: each.ravel() for part, each in zip(self.reads, values, strict=True)}
        mean, square = self._average(_moments, z.ravel(), own).reshape(2, *z.shape)
        return mean, np.maximum(square - mean**2, 0)

    def _average(self, f: Callable[..., np.ndarray], z: np.ndarray, at: Values) -> np.ndarray:
        """The mean of f(j, N, j + kappa, o) over the survivors j of each z. The arrays are flat."""
        one, kind = distinct(*at.values())
        law = self.law({part: values[one] for part, values in at.items()}).bounded()
        o, q = law.odds()
        kappa = 0 if law.false_reports is None else law.false_reports / o
        survives, dies, total = (1 / (1 + q))[kind], (q / (1 + q))[kind], np.zeros(1)
        for j in range(int(z.max(initial=0)) + 1):
            chance = np.exp(log_ways(z, j) + xlogy(j, survives) + xlogy(np.maximum(z - j, 0), dies))
            total = total + chance * f(j, at["out_of"][one], j + kappa + 0 * o, o)[..., kind]
        return total


def _at_least(j: int, n: np.ndarray, size: np.ndarray, o: np.ndarray) -> np.ndarray:
    """P(j + X >= n), where X is negative binomial with this size and with mean size * o."""
    tail = betainc(np.maximum(n - j, 1), np.maximum(size, 1e-300), o / (1 + o))
    return np.where(n <= j, 1.0, np.where(size > 0, tail, 0.0))


def _moments(j: int, n: np.ndarray, size: np.ndarray, o: np.ndarray) -> np.ndarray:
    """The mean and the mean square of the lesser of j + X and n."""
    # E[X (X - 1) ... (X - k + 1); j + X < n] is a multiple of a tail with k more in the size.
    below, first, second = (
        np.where(
            n - j - k > 0, betainc(size + k + 1e-300, np.maximum(n - j - k, 1), 1 / (1 + o)), 0
        )
        for k in range(3)
    )
    first, second = size * o * first, size * (size + 1) * o**2 * second
    mean, square = j * below + first, j**2 * below + (2 * j + 1) * first + second
    return np.array([mean + n * (1 - below), square + n**2 * (1 - below)])
