"""Draws of the parameters from a model's prior alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..engines.posterior import Posterior
from ..model.model import Model
from ..prior.coefficients import lower_factor
from ..sampling import sample


def sample_without_data(model: Model, **sampling: Any) -> Posterior:
    """Run the model's Stan program on none of its rows."""
    empty = model.design.take(np.zeros(len(model.design.y), dtype=bool))
    return sample(model.with_design(replace(empty, survey=None)), **sampling).posterior


def moments(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean of (draw, term), and a square root of the covariance."""
    mean = draws.mean(axis=0)
    return mean, lower_factor((draws - mean).T) / np.sqrt(len(draws) - 1)


def draw_prior(
    model: Model, draws: int, rng: np.random.Generator, **sampling: Any
) -> dict[str, np.ndarray]:
    """The parameters' draws, by name. They are independent, unless there are exact cases."""
    prior = model.prior
    if prior.has_cases:
        settings: Any = {"progress": False, "chains": 4, "draws": max(1000, -(-draws // 4))}
        chains = sample_without_data(model, seed=int(rng.integers(2**31)), **settings | sampling)
        at = np.unravel_index(rng.choice(chains.size, draws, replace=False), chains.shape)
        return {name: values[at] for name, values in chains.parameters.items()}
    drawn = {
        name: block.mean + rng.standard_normal((draws, len(block.terms))) @ block.cholesky().T
        for name, block in prior.coefficients.items()
        if block.terms
    }
    return drawn | {name: variance.sample(draws, rng) for name, variance in prior.variances.items()}
