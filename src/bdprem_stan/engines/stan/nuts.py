"""Run NUTS on either Stan engine.

The draws come in stretches, so that memory is spent only on what is kept.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module

import numpy as np

from ...model.model import Model
from ...programs.names import stan_names
from ...programs.pilot import pilot
from ...programs.tuned_data import stan_data
from ..posterior import Posterior, Run
from ..settings import Settings
from .chains import WARMUP, Chains
from .stretch import STATS, Stretch

CAREFUL_WARMUP = 1000
ADAPT_DELTA, CAREFUL_ADAPT_DELTA = 0.8, 0.95
MAX_TREEDEPTH = 10
_STAT_TYPES = {"diverging": bool, "tree_depth": np.int64, "n_steps": np.int64}


def run(
    model: Model, settings: Settings, more: Callable[[Posterior], int], *, careful: bool = False
) -> Run:
    """Sample, for as long as `more` asks for further draws on seeing those so far.

    `careful`, or a failed pilot, brings a long warm-up and small steps by default.
    """
    coordinates = pilot(model.design, model.prior, model.likelihood)
    careful = careful or coordinates.kind == "plain"
    brief = settings.is_auto and coordinates.kind == "pilot"
    warmup = settings.warmup
    if warmup is None:
        warmup = CAREFUL_WARMUP if careful else WARMUP
    delta = settings.adapt_delta or (CAREFUL_ADAPT_DELTA if careful else ADAPT_DELTA)
    depth, thin = settings.max_treedepth or MAX_TREEDEPTH, settings.thin or 1
    engine = import_module(f"{__package__}.{settings.engine}")
    data = stan_data(model.design, model.prior, model.stan_likelihood) | coordinates.data
    size = sum(math.prod(shape) for shape in coordinates.free.values())
    rng = np.random.default_rng(settings.seed)
    start = rng.standard_normal((settings.chains, size))
    start[:, : data["G"]] *= 1.5  # overdispersed, for R-hat's sake
    stretch = Stretch(start, 0, 0, 0, 1, 1.5 * size**-0.25, np.ones(size), delta, depth)
    sampler = engine.sampler(model.program, data, coordinates.free, settings.cores)
    chains = Chains(sampler, stretch, rng, coordinates.free, brief)
    draws = _Draws(chains, model, settings)
    with chains.showing("Sampling", warmup + settings.fewest_draws * thin, settings.progress):
        warmup = chains.warm_up(warmup, may_end=settings.warmup is None and not careful)
        draws.extend(settings.fewest_draws)
    while settings.is_auto and (count := more(draws.without_effects())):
        label = f"On to {draws.count + count:,} draws"
        with chains.showing(label, count * thin, settings.progress):
            draws.extend(count)
    details = {"warmup": warmup, "adapt_delta": delta, "max_treedepth": depth, "thin": thin}
    return Run(draws.finish(), details | {"coordinates": coordinates.kind})


class _Draws:
    """The draws that are kept, in the pieces that they come in."""

    def __init__(self, chains: Chains, model: Model, settings: Settings) -> None:
        self.chains, self.design, self.settings, self.count = chains, model.design, settings, 0
        self.empty = Posterior.empty(model.design, settings.chains, 0)
        self.pieces = {name: list[np.ndarray]() for name in [*self.empty.arrays(), *STATS.values()]}

    def extend(self, draws: int) -> None:
        """Make so many more in each chain."""
        every, longest = self.settings.thin_effects, self.chains.longest
        in_stan = stan_names(self.design.rows)
        for first in range(0, draws, longest):
            count = min(longest, draws - first)
            out = self.chains.advance(0, count, self.settings.thin or 1)
            for name, like in self.empty.parameters.items():
                self.pieces[name].append(out[in_stan[name]].reshape(-1, count, *like.shape[2:]))
            for key, name in STATS.items():
                self.pieces[name].append(out[key].astype(_STAT_TYPES.get(name, float)))
            for name, like in self.empty.effects.items():
                kept = out[in_stan[name]][:, -self.count % every :: every, : like.shape[2]]
                self.pieces[name].append(kept.copy())
            self.count += count
            del out

    def without_effects(self) -> Posterior:
        """The parameters and the sampler's statistics so far."""
        parameters, stats = (
            {name: np.concatenate(self.pieces[name], axis=1) for name in names}
            for names in (self.empty.parameters, STATS.values())
        )
        return Posterior(parameters, stats=stats)

    def finish(self) -> Posterior:
        """All of them. Each piece of the effects is let go once it is copied."""
        settings = self.settings
        room = Posterior.empty(self.design, settings.chains, self.count, settings.thin_effects)
        for name, values in room.effects.items():
            end = values.shape[1]
            while self.pieces[name]:
                piece = self.pieces[name].pop()
                values[:, end - piece.shape[1] : end] = piece
                end -= piece.shape[1]
        return replace(self.without_effects(), effects=room.effects, thin_effects=room.thin_effects)
