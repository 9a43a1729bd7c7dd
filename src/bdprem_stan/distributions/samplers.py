"""Exact draws from the three distributions."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arguments import Seed, checked_law, counts, generator
from .birth_death import mixture
from .pmfs import require_possible


def bd_sample(
    z: ArrayLike,
    rate: ArrayLike,
    *,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
    seed: Seed = None,
) -> np.ndarray:
    """Draw reports of true counts `z`.

    Each event survives or is forgotten, and each survivor is reported a geometric number of times,
    at least once. With no bias it survives with probability 1 / (1 + rate).

    Args:
        z: The true counts.
        rate: The birth-death rate, lambda.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.
        seed: A number or a NumPy generator, to make the draws repeatable.

    Examples:
        >>> reports = bd.distributions.bd_sample([10] * 10_000, rate=0.5, seed=1)
        >>> round(reports.mean())  # right on average
        10
    """
    shape, (z,), law = checked_law(1, rate, 0, bias, false_reports, z=counts("z", z))
    return law.draw_recalled(z, generator(seed)).reshape(shape)[()]


def marginal_sample(
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
    seed: Seed = None,
) -> np.ndarray:
    """Draw reports of true counts that have this mean, and by default are Poisson.

    Args:
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.
        seed: A number or a NumPy generator, to make the draws repeatable.

    Examples:
        >>> reports = bd.distributions.marginal_sample([2] * 100_000, rate=1, seed=1)
        >>> round(reports.mean()), round(reports.var())
        (2, 6)
    """
    shape, _, law = checked_law(mean, rate, dispersion, bias, false_reports)
    rng = generator(seed)
    return law.draw_recalled(law.draw_true(rng), rng).reshape(shape)[()]


def true_count_sample(
    y: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
    seed: Seed = None,
) -> np.ndarray:
    """Draw true counts given their reports: the survivors plus those that were forgotten.

    Args:
        y: The reported counts.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.
        seed: A number or a NumPy generator, to make the draws repeatable.

    Examples:
        >>> draws = bd.distributions.true_count_sample([0] * 10_000, mean=4, rate=1, seed=1)
        >>> round(draws.mean())  # a report of 0 hides about two events
        2
    """
    shape, (y,), law = checked_law(mean, rate, dispersion, bias, false_reports, y=counts("y", y))
    require_possible(y, law)
    return mixture.draw_true(y, law, generator(seed)).reshape(shape)[()]
