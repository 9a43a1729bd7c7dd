"""How much of the true counts' posterior a truncated fit left beyond its bounds."""

from __future__ import annotations

import numpy as np

from ..distributions.reports import Reports
from ..engines.posterior import Posterior
from ..model.model import Model
from ..tables.columns import name_rows
from .predictors import row_blocks

# The masses are summed over rows, which bounds the share of the joint posterior that is lost.
MATTERS = 0.01
_DRAWS_A_CHAIN = 250
_LARGEST_ODDS = 1e4  # beyond these odds against it, an open band is summed over its own tail
_UNDERFLOWS = -150.0  # the sum for a report whose log probability is below this may lose terms


def check(
    model: Model, used: np.ndarray, posterior: Posterior, seed: int
) -> tuple[float, list[str]]:
    """The mass beyond the bounds `used`, by exact draws of the true counts, and any warnings."""
    design, route, rng = model.design, model.composition.route, np.random.default_rng([seed, 2])
    draws = posterior.aligned()
    draws = draws.take(slice(None), slice(None, None, -(-draws.shape[1] // _DRAWS_A_CHAIN)))
    mass, largest, wild = 0.0, int(used.max(initial=0)), np.zeros(used.size, dtype=bool)
    for block in row_blocks(used.size, draws.shape[0] * draws.shape[1]):
        logs = design.rows.take(block).predictors(draws.parameters | draws.effects)
        reports = design.reports.take(block)
        few = {part: values[:, :: -(-values.shape[1] // 8)] for part, values in logs.items()}
        log_p = route.likelihood(reports)(few)
        wild[block] = (np.median(log_p, axis=(0, 1)) < _UNDERFLOWS) & (reports.record < 0)

        # An open band is what the smaller reports leave, so it is their sums that are cut short.
        is_open = np.isinf(reports.high)
        odds = np.expm1(np.minimum(-log_p, np.log(_LARGEST_ODDS))).mean(axis=(0, 1))
        high = np.where(is_open & (reports.low > 0), reports.low - 1, reports.high)
        summed = Reports(np.where(is_open, 0, reports.low), high, reports.record, reports.multiples)
        z = route.draw_true(summed, model.composition.quantities(logs), rng)
        weight = np.where(is_open, odds, 1) * (reports.record < 0)
        mass += float(np.mean(z > used[block], axis=(0, 1)) @ weight)
        largest = max(largest, int(z[..., weight > 0].max(initial=0)))

    exact = ', or with marginalize="exact", which needs no bound'
    way_out = exact if model.composition.has_closed_forms else ""
    found = []
    if mass > MATTERS:  # the bounds also held these draws down, so the advice leaves room
        found.append(
            f"The truncated sum left out true counts that matter: their probabilities add up to "
            f"{mass:.2g} over the rows. Fit again with z_max={2 * largest}{way_out}."
        )
    if wild.any():
        found.append(
            f"The reports in {name_rows(design.frame.index[wild])} are so improbable under this "
            "model that the truncated sum may be inaccurate. Check them, or fit a model that "
            "allows for them, such as one with `dispersion`."
        )
    return mass, found
