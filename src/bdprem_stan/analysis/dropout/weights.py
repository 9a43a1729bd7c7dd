"""The chance in who was sampled, as random weights on the people who were assigned."""

from __future__ import annotations

import numpy as np

from .schedule import Schedule
from .shifts import Weights


def resampling(schedule: Schedule) -> Weights:
    """The Bayesian bootstrap. A person has one weight at all visits, and only ratios matter."""
    people = schedule.person.max() + 1

    def draw(count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_exponential((count, people))[:, schedule.person]

    return draw
