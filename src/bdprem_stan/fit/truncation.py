"""How much of the true counts' posterior a truncated fit left beyond its bounds."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import pdtrc

from ..distributions import survivors
from ..engines.posterior import PARAMETERS, Posterior
from ..model.model import Model
from ..model.truncation import bounds
from .predictors import mean_and_rate

# The masses are summed over rows, which bounds the share of the joint posterior that is lost.
MATTERS, NEGLIGIBLE = 0.01, 1e-4
_DRAWS_A_CHAIN = 250


def check(model: Model, posterior: Posterior, seed: int) -> tuple[float, list[str]]:
    """The mass beyond the bounds, and a warning with the `z_max` to use if that matters."""
    design, draws = model.design, posterior.aligned()
    some = np.s_[:, :: -(-draws.beta.shape[1] // _DRAWS_A_CHAIN)]
    parts = {name: getattr(draws, name)[some] for name in (*PARAMETERS, "beta", "epsilon")}
    mu, rate = mean_and_rate(design, replace(draws, **parts), slice(None))
    y = np.broadcast_to(design.y, mu.shape)
    alive, unsure = y.copy(), (y > 1) & (rate > 0)
    log_x = survivors.log_x(np.log(mu[unsure]), np.log(rate[unsure]))
    alive[unsure] = survivors.draw(y[unsure], log_x, np.random.default_rng([seed, 2]))
    dead = mu * rate / (1 + rate)

    def beyond(bound: np.ndarray | int) -> float:
        return float(pdtrc(bound - alive, dead).mean(axis=(0, 1)).sum())

    used = bounds(design, model.z_max)
    if (mass := beyond(used)) <= MATTERS:
        return mass, []
    enough = int(used.max())
    while beyond(enough) > NEGLIGIBLE:
        enough = int(1.2 * enough) + 1
    # The bounds also held these draws of mu down, so leave room.
    return mass, [
        f"The truncated sum left out true counts that matter: their probabilities add up to "
        f"{mass:.2g} over the rows. Fit again with z_max={int(1.5 * enough)}, or with "
        'marginalize="exact", which needs no bound.'
    ]
