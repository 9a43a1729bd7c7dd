"""The density of a prior's exact cases, with their own random effects integrated out."""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp, wrightomega

from ...distributions import bd_logpmf
from ...prior.cases import MeanCases, ReportingCases
from ...prior.prior import Prior
from .points import Points, count

_NODES = np.linspace(-3.5, 3.5, 57)


def log_density(prior: Prior, at: Points) -> np.ndarray:
    """At each point, but for a constant."""
    total, mean, rate = np.zeros(count(at)), prior.alpha.cases, prior.psi.cases
    if isinstance(rate, ReportingCases):
        rates = np.exp((at["psi"] @ rate.W.T).clip(-100, 100))
        total += bd_logpmf(rate.Y, rate.Z, rates).sum(axis=1)
    if isinstance(mean, MeanCases):
        log_mu = at["alpha"] @ mean.X.T + mean.offset
        variance = ((mean.H @ at["D_beta"]) ** 2).sum(axis=2) if mean.H.size else 0 * log_mu
        total += _log_poisson_normal(mean.Z, log_mu, variance + 1e-200).sum(axis=1)
    return total


def _log_poisson_normal(z: np.ndarray, log_mu: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """log E[mu^z exp(-mu)] for a normal log mu, by the trapezoid rule in sinh about the mode."""
    bend = wrightomega(log_mu + variance * z + np.log(variance))
    sd, scale = np.sqrt(variance), 1 / np.sqrt(1 + bend)
    u = (z * sd - bend / sd)[..., None] + scale[..., None] * np.sinh(_NODES)
    x = log_mu[..., None] + sd[..., None] * u
    terms = z[:, None] * x - np.exp(x) - u**2 / 2 + np.log(np.cosh(_NODES))
    return logsumexp(terms, axis=-1) + np.log(scale)
