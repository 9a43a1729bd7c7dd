"""The moments of section 2.3, and those of the true count given its report."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arguments import checked_law, counts, finite, flatten, non_negative
from .birth_death import mixture
from .pmfs import require_possible


def population_mean(typical_mean: ArrayLike, effect_variance: ArrayLike = 0.0) -> np.ndarray:
    """The mean of Z and of Y over subjects, which the paper calls nu.

    Args:
        typical_mean: The mean of a subject whose random effects are zero, exp(x'alpha).
        effect_variance: The variance of the subject's effect on the log mean, h' D_beta h.

    Examples:
        >>> print(bd.distributions.population_mean(3, effect_variance=1).round(2))
        4.95
    """
    shape, (mean, variance) = flatten(
        typical_mean=non_negative("typical_mean", typical_mean),
        effect_variance=non_negative("effect_variance", effect_variance),
    )
    return (mean * np.exp(variance / 2)).reshape(shape)[()]


def reported_variance(
    nu: ArrayLike, rate: ArrayLike, effect_variance: ArrayLike = 0.0
) -> np.ndarray:
    """Var(Y) over subjects, of which 2 * rate * nu is reporting error.

    Args:
        nu: The mean over subjects, from `population_mean`.
        rate: The birth-death rate. If it is random, give its mean exp(w'psi + D_epsilon / 2).
        effect_variance: The variance of the subject's effect on the log mean, h' D_beta h.

    Examples:
        >>> print(bd.distributions.reported_variance(4, rate=0.5))
        8.0
    """
    shape, (nu, rate, variance) = flatten(
        nu=non_negative("nu", nu),
        rate=non_negative("rate", rate),
        effect_variance=non_negative("effect_variance", effect_variance),
    )
    return ((1 + 2 * rate) * nu + nu**2 * np.expm1(variance)).reshape(shape)[()]


def reported_covariance(
    nu_j: ArrayLike, nu_k: ArrayLike, effect_covariance: ArrayLike
) -> np.ndarray:
    """Cov(Y_j, Y_k) for two visits of one subject.

    Args:
        nu_j: The mean over subjects at one visit, from `population_mean`.
        nu_k: The same at the other visit.
        effect_covariance: The covariance of the subject's effects at the two, h_j' D_beta h_k.

    Examples:
        >>> print(bd.distributions.reported_covariance(4, 5, effect_covariance=0.25).round(2))
        5.68
    """
    shape, (nu_j, nu_k, covariance) = flatten(
        nu_j=non_negative("nu_j", nu_j),
        nu_k=non_negative("nu_k", nu_k),
        effect_covariance=finite("effect_covariance", effect_covariance),
    )
    return (nu_j * nu_k * np.expm1(covariance)).reshape(shape)[()]


def true_count_moments(
    y: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of Z given Y = y.

    Args:
        y: The reported counts.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.

    Examples:
        >>> mean, variance = bd.distributions.true_count_moments(0, mean=4, rate=1)
        >>> print(mean.round(3), variance.round(3))
        2.0 2.0
    """
    shape, (y,), law = checked_law(mean, rate, dispersion, bias, false_reports, y=counts("y", y))
    require_possible(y, law)
    alive, variance = mixture.survivor_moments(y, law)
    dead, slope = law.forgotten(alive)
    variance = variance * (1 + slope) ** 2 + dead * (1 + slope)
    return (alive + dead).reshape(shape)[()], variance.reshape(shape)[()]
