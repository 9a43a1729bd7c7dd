"""One stretch of NUTS: what each Stan engine is asked for, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Shapes = dict[str, tuple[int, ...]]  # of the free variables, in the program's order
STATS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}


@dataclass(frozen=True)
class Stretch:
    """`warmup` transitions that adapt the step size alone, then `draws` that are kept."""

    start: np.ndarray  # (chain, free variable)
    seed: int
    warmup: int
    draws: int
    thin: int
    step_size: float
    variances: np.ndarray  # of the free variables: the diagonal inverse metric
    adapt_delta: float
    max_treedepth: int


# Runs a stretch, telling the callback (if any) how many transitions all chains have made. Gives
# each of the program's variables, and each of STATS by Stan's name, as (chain, draw, ...).
Sampler = Callable[[Stretch, Callable[[int], None] | None], dict[str, np.ndarray]]
