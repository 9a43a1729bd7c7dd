"""A run on a survey: weigh the subjects, stretch the draws, and then draw the subjects' effects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...model.model import Model
from ..posterior import DESIGN_EFFECTS, Posterior
from ..settings import Settings
from .mode import find_mode
from .parameters import Draws, draw_parameters
from .points import Points
from .sandwich import Sandwich


def weighted_points(model: Model, settings: Settings) -> Points:
    """A fixed number of draws of the parameters, before they are stretched."""
    mode = find_mode(model, model.design.weights, settings.cores)
    draws = draw_parameters(mode, settings, lambda so_far: 0)
    return draws.density.coordinates.decode(np.concatenate(draws.x))[0]


def design_draws(model: Model, settings: Settings, more: Callable[[Posterior], int]) -> Draws:
    """Draws of the parameters with the design's spread, which is also what `more` is shown."""
    mode = find_mode(model, model.design.weights, settings.cores)
    sandwich = Sandwich.at(mode)

    def more_stretched(so_far: Posterior) -> int:
        return more(sandwich.decode(sandwich.stretched(sandwich.encode(so_far), settings.seed)))

    draws = draw_parameters(mode, settings, more_stretched)
    x, density = sandwich.stretched(draws.x, settings.seed), draws.density
    if model.design.rows.of_subjects:  # their nodes must now serve a wider region
        with np.errstate(all="ignore"):
            density = mode.target.exact(density.coordinates, np.concatenate(x))
    details = draws.details | {DESIGN_EFFECTS: sandwich.design_effects(model).tolist()}
    return replace(draws, x=x, density=density, stats={}, details=details)
