"""The parameters of a report's distribution, and what follows from them directly.

The true count Z is NB2(mu, phi). Each event survives into recall with probability s = 1 / (1 + q),
which gives J survivors. The recalled count R is J plus NB(J + kappa, c), where c = o / (1 + o) and
kappa = nu / o. The report Y is R, perhaps rounded.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..counts import draw_negative_binomial, draw_poisson, log1p_over, unit_gamma

_TINY, _HUGE = 1e-50, 1e50
_PARTS = "mean", "dispersion", "rate", "bias", "false_reports"


@dataclass(frozen=True)
class BirthDeathLaw:
    """Arrays that broadcast, with the rows on the last axis. None leaves a part out.

    With no rate, recall is exact and there is neither bias nor a false report. `heaping` holds
    eta_1, ..., eta_K and delta, which are the same for every row.
    """

    mean: np.ndarray
    dispersion: np.ndarray | None = None
    rate: np.ndarray | None = None
    bias: np.ndarray | None = None
    false_reports: np.ndarray | None = None
    heaping: tuple[np.ndarray, ...] = ()

    def __post_init__(self) -> None:
        if self.rate is None and not (self.bias is None and self.false_reports is None):
            raise ValueError("Bias and false reports need a rate.")

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape that the arrays broadcast to."""
        return np.broadcast_shapes(*map(np.shape, [*self._parts().values(), *self.heaping]))

    @property
    def closed(self) -> bool:
        """Whether R has the paper's closed forms, with m mu for mu and o for lambda."""
        return self.dispersion is None and self.false_reports is None

    def _parts(self) -> dict[str, Any]:
        return {name: part for name in _PARTS if (part := getattr(self, name)) is not None}

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> BirthDeathLaw:
        """The law with each array changed alike."""
        parts: dict[str, Any] = {name: change(part) for name, part in self._parts().items()}
        return BirthDeathLaw(**parts, heaping=tuple(map(change, self.heaping)))

    def at(self, index: Any) -> BirthDeathLaw:
        """Some elements of a law whose arrays all have its full shape."""
        return self.map(lambda part: part[index])

    def rows(self, rows: np.ndarray) -> BirthDeathLaw:
        """The law of some of the rows."""
        return self.map(lambda part: part if np.shape(part)[-1:] in ((), (1,)) else part[..., rows])

    def block(self, rows: np.ndarray) -> BirthDeathLaw:
        """Some rows of one of `batches`, bounded."""
        return self.map(lambda part: part[rows] if len(part) > 1 else part).bounded()

    def flat(self, shape: tuple[int, ...]) -> BirthDeathLaw:
        """The law broadcast to this shape and laid flat."""
        return self.map(lambda part: np.broadcast_to(part, shape).ravel())

    def bounded(self) -> BirthDeathLaw:
        """The law with each part held between 1e-50 and 1e50, so that no product overflows."""
        parts = {name: np.clip(part, _TINY, _HUGE) for name, part in self._parts().items()}
        return replace(self, **parts)

    def batches(self, lead: tuple[int, ...], size: int) -> Iterator[tuple[slice, BirthDeathLaw]]:
        """Slices of the leading axes laid flat, and their laws, whose arrays are (rows, slice)."""

        def flatten(part: np.ndarray) -> np.ndarray:
            part = np.atleast_1d(part)
            if part.size == part.shape[-1]:
                return part.reshape(1, -1)
            return np.broadcast_to(part, (*lead, part.shape[-1])).reshape(-1, part.shape[-1])

        def cut(at: slice) -> BirthDeathLaw:
            return whole.map(
                lambda part: np.ascontiguousarray((part[at] if len(part) > 1 else part).T)
            )

        whole = self.map(flatten)
        for start in range(0, int(np.prod(lead)), size):
            yield (at := slice(start, start + size)), cut(at)

    def odds(self) -> tuple[Any, Any]:
        """o and q: the odds that a recalled event is counted again, and that one is forgotten."""
        if self.rate is None:
            return 0.0, 0.0
        if self.bias is None:
            return self.rate, self.rate
        m, root = self.bias, self.rate * np.sqrt(self.bias)
        large = np.abs(m - 1) / 2 + np.hypot((m - 1) / 2, root)
        small = root * (root / np.where(large > 0, large, 1.0))
        return np.where(m < 1, small, large), np.where(m < 1, large, small) / m

    def log_no_false_report(self, o: np.ndarray) -> Any:
        """kappa log(1 - c)."""
        return 0.0 if self.false_reports is None else -self.false_reports * log1p_over(o)

    @property
    def recalled_mean(self) -> np.ndarray:
        """m mu, the mean of R but for false reports."""
        return self.mean if self.bias is None else self.mean * self.bias

    def recalled_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """E(R) and Var(R)."""
        o, mean = self.odds()[0], self.recalled_mean
        variance = mean * (1 + 2 * o + (0 if self.dispersion is None else self.dispersion * mean))
        if self.false_reports is None:
            return mean, variance
        return mean + self.false_reports, variance + self.false_reports * (1 + o)

    def moments_given(self, z: Any) -> tuple[Any, Any]:
        """E(R | Z = z) and Var(R | Z = z)."""
        (o, q), m = self.odds(), 1.0 if self.bias is None else self.bias
        nu = 0.0 if self.false_reports is None else self.false_reports
        return m * z + nu, z * m * (o + m * q) + nu * (1 + o)

    def forgotten(self, alive: np.ndarray) -> tuple[np.ndarray, Any]:
        """The mean of Z - J given J = alive, and how much it grows with each survivor."""
        q = self.odds()[1]
        if self.dispersion is None:
            return self.mean * (q / (1 + q)), 0.0
        base = self.mean * q / (1 + q + self.dispersion * self.mean)
        return base * (1 + self.dispersion * alive), base * self.dispersion

    def draw_true(self, rng: np.random.Generator) -> np.ndarray:
        """Draws of Z. In this and the next two, the arrays must have the draws' full shape."""
        if self.dispersion is None:
            return draw_poisson(self.mean, rng)
        return draw_negative_binomial(self.mean, self.dispersion, rng)

    def draw_recalled(self, z: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws of R given Z = z."""
        if self.rate is None:
            return z
        o, q = self.odds()
        alive = rng.binomial(z, 1 / (1 + q))
        extra = rng.gamma(alive, o)
        if (nu := self.false_reports) is not None:
            extra += nu * unit_gamma(np.maximum(nu, _TINY) / np.maximum(o, _TINY**2), rng)
        return alive + draw_poisson(extra, rng)

    def draw_forgotten(self, alive: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Draws of Z - J given J = alive."""
        mean = self.forgotten(alive)[0]
        if self.dispersion is not None:
            mean = mean * unit_gamma(1 / np.maximum(self.dispersion, _TINY) + alive, rng)
        return draw_poisson(mean, rng)
