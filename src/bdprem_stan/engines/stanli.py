"""NUTS through stanli, which embeds Stan and needs no compiler."""

from __future__ import annotations

import io
import re
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from functools import cache
from typing import Any

import numpy as np
import stanli

from ..errors import BdpremError
from .stretch import STATS, VARIABLES, Sampler, Stretch

parsed = cache(stanli.stan_to_mir)


def sampler(code: str, data: dict[str, Any], cores: int) -> Sampler:
    """A sampler of this program on these data."""
    program = stanli.Model(mir=parsed(code), data=data)

    def run(stretch: Stretch, report: Callable[[int], None] | None) -> dict[str, np.ndarray]:
        try:
            with redirect_stdout(_Progress(report)) if report else nullcontext():  # type: ignore[type-var]
                fit = program.sample(
                    chains=len(stretch.start),
                    parallel_chains=cores,
                    seed=stretch.seed,
                    inits=stretch.start,
                    warmup=stretch.warmup,  # under 150, so Stan leaves the metric as given
                    adapt_engaged=stretch.warmup > 0,
                    samples=stretch.draws * stretch.thin,
                    thin=stretch.thin,
                    step_size=stretch.step_size,
                    inv_metric=stretch.variances,
                    delta=stretch.adapt_delta,
                    max_depth=stretch.max_treedepth,
                    refresh=10 if report else 0,
                )
        except RuntimeError as error:
            raise BdpremError(
                f"Stan could not sample this model ({error}). Check the priors and any offset for "
                "values that put the mean far from the counts."
            ) from error
        stats = {name: fit[name].reshape(len(stretch.start), -1) for name in STATS}
        return stats | {name: fit.draws(name) for name in VARIABLES if name in fit.variables}

    return run


class _Progress(io.TextIOBase):
    """Stands in for standard output, where stanli prints its progress."""

    def __init__(self, report: Callable[[int], None]) -> None:
        self.report = report
        self.done: dict[str, int] = {}

    def write(self, text: str) -> int:
        if found := re.match(r"Chain \[(\d+)\] Iteration: *(\d+)", text):
            self.done[found[1]] = int(found[2])
            self.report(sum(self.done.values()))
        return len(text)
