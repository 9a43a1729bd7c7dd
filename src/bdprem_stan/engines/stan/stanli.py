"""NUTS through stanli, which embeds Stan and needs no compiler."""

from __future__ import annotations

import io
import re
import sys
import threading
from collections.abc import Callable
from contextlib import nullcontext, redirect_stdout
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ...errors import BdpremError
from ...programs.assembly import Program
from ...runtime import available_cores
from .stretch import STATS, Sampler, Shapes, Stretch

# Stan's gradient tape exists on the thread that loaded the library, and on those that it starts for
# parallel chains. Running chains one by one on any other thread would crash the interpreter.
_HOME = threading.main_thread() if "stanli" in sys.modules else threading.current_thread()
stanli = import_module("stanli")


@cache
def parsed(code: str) -> str:
    """The program as stanli reads it. On Windows that takes a program of its own, and a file."""
    try:
        return str(stanli.stan_to_mir(code))
    except (RuntimeError, OSError) as error:
        raise BdpremError(
            f"stanli could not read the Stan program ({str(error).strip()}). If security software "
            "blocks stanli-compile.exe, ask for it to be allowed, or add CmdStan and use "
            'engine="cmdstan". `bdprem doctor` says how.'
        ) from error


def sampler(source: Program, data: dict[str, Any], free: Shapes, cores: int) -> Sampler:
    """A sampler of this program on these data."""
    if cores == 1 and threading.current_thread() is not _HOME:
        more = ", or give this fit at least two chains and cores=2" if available_cores() > 1 else ""
        raise BdpremError(
            "With one core or one chain, stanli can sample only in the thread that first used it. "
            f"Fit in that thread, or run fits side by side in processes and not in threads{more}."
        )
    program = stanli.Model(mir=parsed(source.code), data=data)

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
        return stats | {name: fit.draws(name) for name in fit.variables}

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
