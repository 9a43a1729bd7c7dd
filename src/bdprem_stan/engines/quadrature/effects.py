"""Draw the subjects' effects, given draws of the parameters."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...runtime import progress_bar
from ..posterior import Posterior
from ..settings import Settings
from .integrals import Integrand
from .parameters import Draws
from .points import count, take
from .rules import lattice


def with_effects(draws: Draws, settings: Settings) -> Posterior:
    """The whole posterior. A parameter draw that is repeated gets fresh effects each time."""
    design, likelihood = draws.mode.target.model.design, draws.density.likelihood
    posterior = replace(draws.posterior(), thin_effects=settings.thin_effects)
    blocks = design.rows.of_subjects
    if not blocks:
        return posterior
    kept = draws.x[:, :: settings.thin_effects]
    at = draws.density.coordinates.decode(np.concatenate(kept))[0]
    effects = {b.name: np.empty((count(at), likelihood.size, len(b.terms))) for b in blocks}
    ends, pieces = np.cumsum([len(block.terms) for block in blocks]), likelihood.pieces

    def fill(batch: slice) -> int:
        rng = np.random.default_rng([settings.seed, 2, batch.start])
        integrand = likelihood.quadrature.at(take(at, batch))
        assert isinstance(integrand, Integrand)
        for columns, prepared, level in pieces:
            drawn = integrand.draw(prepared, lattice(int(ends[-1]), level), rng)
            for values, own in zip(effects.values(), np.split(drawn, ends, axis=1), strict=False):
                values[batch, columns] = own.mT
        return batch.stop

    with progress_bar("Drawing the subjects' effects", count(at), settings.progress) as show:
        for done in likelihood.in_threads(fill, likelihood.batches(count(at))):
            show(done)
    shaped = {
        name: each.reshape(*kept.shape[:2], *each.shape[1:]) for name, each in effects.items()
    }
    return replace(posterior, effects=shaped)
