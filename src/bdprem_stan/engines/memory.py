"""Refuse a fit that cannot be held in memory, before any work is done."""

from __future__ import annotations

import numpy as np

from ..errors import BdpremError
from ..model.model import Model
from ..programs.pilot.crossing import require_few_links
from ..programs.tuned_data import distinct_rows
from ..runtime import available_memory
from .settings import Settings
from .stan.chains import VALUES_AT_ONCE

_GB = 1e9


def needs(model: Model, settings: Settings, draws: int) -> dict[str, float]:
    """Roughly the bytes for so many draws of the parameters and of the effects, and for work."""
    design, chains = model.design, settings.chains
    held = 2 * len(model.copies) if model.imputation else 1  # pooling copies the draws
    effects = sum(design.levels(block) * len(block.terms) for block in design.rows.random)
    kept = 8 * effects + 4 * design.y.size * (settings.engine == "gibbs")
    parameters = len(model.parameter_names)
    # The data pass through JSON once; then each chain has its own values and derivatives.
    cells: float = (design.y.size + effects) * (parameters + 20)
    if settings.engine == "quadrature":  # it holds a few copies of the rows, and no derivatives
        cells /= 8
    elif settings.engine != "gibbs":
        cells += model.stan_likelihood.work(distinct_rows(design))
    stretch = min(VALUES_AT_ONCE, chains * draws * (effects + parameters))
    return {
        "parameters": 40.0 * held * chains * draws * (parameters + 7),
        "effects": float(held * chains * -(-draws // settings.thin_effects) * kept),
        "work": cells * (100.0 + 16 * chains) + 48 * stretch,
    }


def has_room(model: Model, settings: Settings, draws: int) -> bool:
    """Whether a running fit could keep so many more draws."""
    parts = needs(model, settings, draws)
    return parts["parameters"] + parts["effects"] <= available_memory() / 2


def require_memory(model: Model, settings: Settings) -> None:
    """Raise an error that says what to change, if the fit would not fit."""
    require_few_links(model.design)
    parts, available = needs(model, settings, settings.fewest_draws), available_memory()
    if sum(parts.values()) <= available:
        return
    room = available - parts["work"] - parts["parameters"]
    thin = np.ceil(settings.thin_effects * parts["effects"] / (0.7 * room)) if room > 0 else np.inf
    if thin <= settings.fewest_draws / 10:
        advice = f"Keep fewer draws of the random effects with thin_effects={thin:.0f}"
    elif (
        model.marginalize == "truncated"
        and model.composition.has_closed_forms
        and parts["work"] > parts["parameters"]
    ):
        advice = 'Use marginalize="exact", which is the same posterior, or a smaller z_max'
    else:
        advice = "Use fewer draws, chains, rows or terms"
    raise BdpremError(
        f"This fit needs about {sum(parts.values()) / _GB:.1f} GB of memory, and "
        f"{available / _GB:.1f} GB is free. {advice}, or ask for more memory."
    )
