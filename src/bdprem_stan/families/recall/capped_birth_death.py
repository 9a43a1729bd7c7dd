"""Birth-death recall under a ceiling N, where a recalled count above N is given as N."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc, gammaln

from ...distributions.counts import log_choose
from ...regressions import BIAS, CAPPED_BIAS
from ..distinct import kinds
from ..parts import Values
from .birth_death import BirthDeath

_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class CappedBirthDeath(BirthDeath):
    """P(r | z) is the product of two matrices: that j of z events are remembered, and give r."""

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
        (counts, r_at), (truths, z_at) = (np.unique(x, return_inverse=True) for x in (r, z))
        kind, own = self._kinds(at)
        places = np.broadcast_arrays(kind, z_at.reshape(np.shape(z)), r_at.reshape(np.shape(r)))
        out = np.empty(places[0].shape)
        for some, remembered, gives in self._matrices(own, truths, counts):
            here = (places[0] >= some.start) & (places[0] < some.stop)
            k, row, column = (place[here] for place in places)
            out[here] = (remembered @ gives)[k - some.start, row, column]
        is_possible = (r <= at["out_of"]) & (self.sources(r, r)[0] <= z)
        return np.where(is_possible, np.log(np.maximum(out, 1e-300)), -np.inf)

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        return np.minimum(super().sample(z, at, rng), at["out_of"]).astype(np.int64)

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        (truths, z_at), (kind, own) = np.unique(z, return_inverse=True), self._kinds(at)
        r = np.arange(int(own["out_of"].max()) + 1)
        powers = np.column_stack([r, r**2])
        tables = [left @ (right @ powers) for _, left, right in self._matrices(own, truths, r)]
        mean, square = np.moveaxis(np.concatenate(tables)[kind, z_at.reshape(np.shape(z))], -1, 0)
        return mean, np.maximum(square - mean**2, 0)

    def _kinds(self, at: Values) -> tuple[np.ndarray, Values]:
        """Each element's place among the distinct quantities, and those."""
        arrays = np.broadcast_arrays(*(at[part] for part in self.reads))
        _, one, kind = np.unique(kinds(*(x.ravel() for x in arrays)), True, True)
        own = {part: x.ravel()[one] for part, x in zip(self.reads, arrays, strict=True)}
        return kind.reshape(arrays[0].shape), own

    def _matrices(
        self, at: Values, z: np.ndarray, r: np.ndarray
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """For some kinds at a time, P(j | z) as (kind, z, j) and P(r | j) as (kind, j, r)."""
        j = np.arange(int(z.max(initial=0)) + 1)
        step = _CELLS_AT_ONCE // (j.size * max(z.size, r.size, 1)) + 1
        for start in range(0, len(at["out_of"]), step):
            some = slice(start, start + step)
            own = {part: values[some, None, None] for part, values in at.items()}
            law = self.law(own).bounded()
            o, q = law.odds()
            lost = np.maximum(z[:, None] - j, 0)
            remembered = np.exp(
                log_choose(z[:, None], j) + lost * np.log(q) - z[:, None] * np.log1p(q)
            )
            kappa = 0 * o if law.false_reports is None else law.false_reports / o
            yield some, remembered, _given_survivors(j[:, None], r, own["out_of"], kappa, o)


def _given_survivors(
    j: np.ndarray, r: np.ndarray, ceiling: np.ndarray, kappa: np.ndarray, o: np.ndarray
) -> np.ndarray:
    """P(r | j), where R is j plus a negative binomial of size j + kappa, or else the ceiling."""
    size, extra = np.maximum(j + kappa, 1e-300), np.maximum(r - j, 0)
    # The rising factorial of j + kappa is a difference of running sums, however large kappa is.
    steps = np.arange(max(j.size, r.max(initial=0)) + 1)
    rising = np.cumsum(np.log(np.maximum(kappa[:, 0] + steps - 1, 1e-300)) * (steps > 1), axis=1)
    first = np.where((j == 0) & (r > 0), np.log(size), 0)
    log_p = rising[:, None, r] - rising[:, j] + first - gammaln(extra + 1)
    log_p += extra * np.log(o) - (size + extra) * np.log1p(o)
    with np.errstate(over="ignore"):
        below = np.where((j <= r) & (r < ceiling), np.exp(log_p), 0)
    full = np.where(j < ceiling, betainc(np.maximum(ceiling - j, 1), size, o / (1 + o)), 1)
    return np.where(r == ceiling, full, below)
