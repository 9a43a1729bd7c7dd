"""The chains between stretches of NUTS, and their warm-up.

The pilot's coordinates already make the posterior near a standard normal, so warm-up is short.
Its rounds pool all chains to correct each variable's scale and to settle one step size.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from ...runtime import progress_bar
from .stretch import Sampler, Shapes, Stretch

WARMUP = 200  # the most transitions that it takes by default
VALUES_AT_ONCE = 20_000_000  # free variables times draws, over all chains, in one stretch
_TUNING = 50  # transitions in which a step size settles
_TRIAL = 50  # transitions that show whether the pilot's scales need correcting
_LEAST_TURN = 1.25  # in radians; chains that move less in a transition take a random walk
_LEAST_TURN_IN_WARMUP = 1.0  # where the steps are yet to grow


class Chains:
    """All chains' state between stretches."""

    def __init__(
        self,
        sampler: Sampler,
        stretch: Stretch,
        rng: np.random.Generator,
        free: Shapes,
        brief: bool,
    ) -> None:
        self.brief, self.parameters = brief, free["free"][0]
        self.sampler, self.stretch, self.rng, self.free = sampler, stretch, rng, free
        self.longest = max(10, VALUES_AT_ONCE // stretch.start.size)
        self.report: Callable[[int], None] | None = None
        self.done = 0

    @contextmanager
    def showing(self, label: str, transitions: int, show: bool) -> Iterator[None]:
        """Show a progress bar over each chain's next transitions."""
        with progress_bar(label, len(self.stretch.start) * transitions, show) as report:
            self.report, self.done = report if show else None, 0
            yield

    def advance(self, warmup: int, draws: int, thin: int = 1) -> dict[str, np.ndarray]:
        """Go on from where the chains stand. "free" in the result holds all free variables."""
        seed, done, report = int(self.rng.integers(2**31)), self.done, self.report
        stretch = replace(self.stretch, seed=seed, warmup=warmup, draws=draws, thin=thin)
        asked = _shortened(stretch) if self.brief else stretch
        out = self.sampler(asked, (lambda count: report(done + count)) if report else None)
        chains = len(stretch.start)
        parts = [out.pop(name) for name in self.free]
        out["free"] = np.concatenate([part.reshape(chains, draws, -1) for part in parts], axis=-1)
        step_size = float(np.median(out["stepsize__"][:, -1]))
        self.stretch = replace(stretch, start=out["free"][:, -1].copy(), step_size=step_size)
        self.done += chains * (warmup + draws * thin)
        return out

    def warm_up(self, transitions: int, *, may_end: bool) -> int:
        """Rounds that each tune the step size and then measure the scales; and a last tuning.

        A trial of the pilot's own scales comes first, and it `may_end` there. This gives the
        transitions made.
        """
        left, measuring = transitions - _TUNING, 50
        if transitions >= WARMUP:
            left -= _TRIAL
            if _suits(self._tune(_TRIAL), self.parameters) and may_end:
                self.done += len(self.stretch.start) * (transitions - _TRIAL)
                return _TRIAL
        while left >= 2 * _TUNING:
            if left < 2 * _TUNING + 3 * measuring:
                measuring = left - _TUNING
            thin = -(-measuring // self.longest)
            free = self.advance(_TUNING, measuring // thin, thin)["free"]
            self.stretch = replace(self.stretch, variances=_variances(free, self.stretch.variances))
            left, measuring = left - _TUNING - measuring, 2 * measuring
        left += _TUNING
        if left >= _TUNING:
            self._tune(left)
        elif left > 1:
            self.advance(left - 1, 1)
        return transitions

    def _tune(self, transitions: int) -> dict[str, np.ndarray]:
        """Stan's tuning of the step, corrected by the rejections, which grow as its square.

        Whole trajectories aim at a third fewer rejections, which is where Stan's own tuning ends.
        """
        measuring = min(_TUNING // 2, self.longest)
        out = self.advance(transitions - measuring, measuring)
        wanted = (1 - self.stretch.adapt_delta) * (1 if self.brief else 2 / 3)
        growth = np.clip(wanted / (1 - out["accept_stat__"].mean() + 1e-9), 0.5, 2) ** 0.5
        self.stretch = replace(self.stretch, step_size=float(growth * self.stretch.step_size))
        return out


def _suits(out: dict[str, np.ndarray], parameters: int) -> bool:
    """Whether draws spread as those of a standard normal would, and none diverged.

    The first variables are the parameters. Each must pass, but the effects need to only on average.
    """
    change, noise = _log_ratios(out["free"], 1)
    fits = (change[:parameters] ** 2).max() < 10 * noise and np.mean(change**2) < 2 * noise
    return bool(fits and not out["divergent__"].any())


def _shortened(stretch: Stretch) -> Stretch:
    """The same, with trajectories that move about a quarter of the way round a standard normal.

    NUTS goes on to half way, which lands on the far side at much the same distance from the centre.
    That gives more effective draws of a mean, but R-hat and the tails wait on the distances. A
    quarter turn costs half as much, and forgets both the side and the distance.
    """
    turn = _LEAST_TURN_IN_WARMUP if stretch.warmup else _LEAST_TURN
    depth = 1 + math.ceil(math.log2(turn / stretch.step_size))  # a tree moves half its length
    return replace(stretch, max_treedepth=min(max(depth, 2), stretch.max_treedepth))


def _log_ratios(free: np.ndarray, variances: np.ndarray | float) -> tuple[np.ndarray, float]:
    """The logs of the draws' variances over these, and their own variance by chance alone."""
    flat = free.reshape(-1, free.shape[-1])
    noise = 6 / len(flat)  # for draws worth a third their number
    return np.log(np.maximum(flat.var(axis=0) / variances, 1e-3)), noise


def _variances(free: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The draws' variances, shrunk toward the last estimate by as much as they are mere noise."""
    change, noise = _log_ratios(free, before)
    signal = np.maximum(max(np.mean(change**2) - noise, 0), change**2 - 6 * noise)
    return before * np.exp(change * signal / (signal + noise))
