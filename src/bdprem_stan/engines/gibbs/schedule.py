"""Run the chains side by side: the warm-up, the choice of thinning, and the draws."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from threading import Event

import numba
import numpy as np

from ...model.model import Model
from ...runtime import progress_bar
from ..posterior import Posterior, Run
from ..settings import Settings
from .chain import Chain
from .scan import move_names
from .study import lay_out

WARMUP = 50_000
PAPER_THIN = 100
_THINS = (20, 30, 50, 70, 100, 150, 200, 300, 500, 700, 1000, 1500, 2000)
# The draws watched in the warm-up: its second quarter shapes the walks, and its second half
# decides the thinning.
_WATCHED = 500
_CORRELATION = 0.35  # allowed between successive draws, about half of which are then effective


def run_chains(model: Model, settings: Settings) -> Run:
    """Each chain has a random stream of its own, so the draws do not depend on `cores`."""
    study, stop = lay_out(model), Event()
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    chains = [Chain(study, seed, stop) for seed in seeds]

    warmup = WARMUP if settings.warmup is None else settings.warmup
    gap = warmup // (4 * _WATCHED)
    watched = _room(model, len(chains), _WATCHED if gap else 0, _WATCHED)

    def settle(k: int) -> None:
        chains[k].advance(warmup - 3 * gap * _WATCHED, adapt=True)
        chains[k].record(watched, k, gap, adapt=True)

    def tune(k: int) -> None:
        chains[k].tuning.tried.fill(0)  # the scales adapt afresh to the new shapes
        chains[k].record(watched, k, 2 * gap, adapt=True)
        chains[k].tuning.tried.fill(0)
        chains[k].tuning.accepted.fill(0)

    with progress_bar("Warming up", warmup * len(chains), settings.progress) as show:
        _side_by_side(settle, chains, settings.cores, show)
        if gap:
            study.shape_walks(watched)
        _side_by_side(tune, chains, settings.cores, show)
    seen = model.design.rows.flatten(watched.parameters)
    thin = settings.thin or (choose_thin(seen, 2 * gap) if gap else PAPER_THIN)
    posterior = _room(model, len(chains), settings.most_draws, settings.thin_effects)

    def draw(k: int) -> None:
        chains[k].record(posterior, k, thin, adapt=False)

    with progress_bar("Sampling", posterior.size * thin, settings.progress) as show:
        _side_by_side(draw, chains, settings.cores, lambda done: show(done - warmup * len(chains)))
    tried = np.sum([chain.tuning.tried for chain in chains], axis=0)
    accepted = np.sum([chain.tuning.accepted for chain in chains], axis=0)
    moves = zip(move_names(model.design.beta_terms), accepted, tried, strict=True)
    acceptance = {name: round(float(kept / all_), 4) for name, kept, all_ in moves if all_}
    details = {"warmup": warmup, "thin": thin, "acceptance": acceptance}
    return Run(posterior, details | {"versions": {"numba": numba.__version__}})


def choose_thin(draws: np.ndarray, gap: int) -> int:
    """The least thinning that leaves no parameter much correlated with its last value.

    `draws` is (chain, draw, parameter), `gap` iterations apart. Chains that have not met count as
    correlated, since the variance is taken over all of them.
    """
    variance = draws.var(axis=(0, 1))
    for thin in _THINS:
        lag = thin // gap
        if 0 < lag < draws.shape[1]:
            jumps = np.mean((draws[:, lag:] - draws[:, :-lag]) ** 2, axis=(0, 1))
            if (jumps >= 2 * variance * (1 - _CORRELATION)).all():
                return thin
    return _THINS[-1]


def _room(model: Model, chains: int, draws: int, thin_effects: int) -> Posterior:
    """Empty arrays for the draws."""
    room = Posterior.empty(model.design, chains, draws, thin_effects)
    counts = np.empty((*room.aligned().shape, len(model.design.y)), np.int32)
    return replace(room, true_counts=counts) if model.composition.recall.errs else room


def _side_by_side(
    task: Callable[[int], None], chains: list[Chain], cores: int, show: Callable[[int], None]
) -> None:
    """Do a task for every chain, showing their iterations. An error or an interrupt stops all."""
    with ThreadPoolExecutor(cores) as pool:
        try:
            running = {pool.submit(task, k) for k in range(len(chains))}
            while running:
                finished, running = wait(running, timeout=0.1, return_when=FIRST_EXCEPTION)
                for future in finished:
                    future.result()
                show(sum(chain.iterations for chain in chains))
        except BaseException:
            chains[0].stop.set()
            raise
