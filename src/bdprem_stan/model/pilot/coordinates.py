"""The change of variables in stan/coordinates/."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..variances import HalfT
from .problem import Problem, covariance
from .scoring import covariance_slopes, flat, solve, start


@dataclass(frozen=True)
class Coordinates:
    """Its arrays are those of stan/coordinates/data.stan, with the subjects on the first axis."""

    kind: str  # "pilot" or "plain"
    location: np.ndarray  # (G,)
    spread: np.ndarray  # (G, G)
    sd_knee: np.ndarray  # (K,), for K = r + e
    effects_basis: np.ndarray  # (r, r)
    information: np.ndarray  # (n, K, K)
    pull: np.ndarray  # (n, K)
    pull_slope: np.ndarray  # (n, K, G)

    def stan_data(self) -> dict[str, Any]:
        """The coordinates' part of the data block."""
        return {
            "G": self.location.size,
            "location": self.location,
            "spread": self.spread,
            "sd_knee": self.sd_knee,
            "effects_basis": self.effects_basis,
            "information": self.information.transpose(1, 2, 0),
            "pull": self.pull.T,
            "pull_slope": self.pull_slope.transpose(1, 0, 2),
        }


def approximate(problem: Problem) -> Coordinates:
    """Coordinates in which the pilot's Gaussian is a standard normal."""
    found = solve(problem)
    c, theta, V, here = found.c, found.theta, found.V, found.equations
    c_spread, theta_spread = found.c_spread, found.theta_spread
    precision = np.linalg.inv(covariance(theta, problem.r, problem.e)[0])
    # With mu = exp(predictor), uncertainty in the predictor acts as a shift of half its variance.
    # That variance grows with D, so the variances' parameters act on the rows like covariates.
    dD = covariance_slopes(problem, theta)
    lever = np.einsum("ik,ikl->il", problem.random[0], (V @ precision)[problem.subject])
    covariates = np.einsum("ik,gkl,il->ig", lever, dD, lever) / 2 @ theta_spread
    on_mean = here.information[:, 0]
    B = problem.total(np.einsum("ai,aik,ig->ikg", on_mean, problem.random, covariates))
    C = np.vstack([problem.fixed[a].T * on_mean[a] @ covariates for a in (0, 1)])
    # And as D grows, each subject's effects take over more of what the coefficients explained.
    released = np.einsum("ikl,glm,im->ikg", V @ precision, dD, found.b @ precision) @ theta_spread
    c_follows = -c_spread @ c_spread.T @ (C + flat(here.B).T @ flat(released - V @ B))
    spread = np.block([[c_spread, c_follows], [np.zeros((theta.size, c.size)), theta_spread]])
    slope = -here.B @ spread[: c.size]
    slope[..., c.size :] -= B
    return _coordinates("pilot", problem, c, theta, spread, here.A, found.pull, slope)


def plain(problem: Problem) -> Coordinates:
    """Coordinates that know only the covariates' scales and the counts' mean."""
    c, theta = start(problem)
    n, K, G = problem.n, problem.r + problem.e, c.size + theta.size
    nothing = np.zeros((n, K, K)), np.zeros((n, K)), np.zeros((n, K, G))
    return _coordinates("plain", problem, c, theta, np.eye(G) / 4, *nothing)


def _coordinates(
    kind: str,
    problem: Problem,
    c: np.ndarray,
    theta: np.ndarray,
    spread: np.ndarray,
    *by_subject: np.ndarray,
) -> Coordinates:
    """Go from the pilot's c and log SDs to the program's alpha, psi and softplus values."""
    K = problem.r + problem.e
    sds = slice(c.size, c.size + K)
    priors = [problem.prior.D_beta] * problem.r + [problem.prior.D_epsilon] * problem.e
    # The knee, relative to the SD. With few subjects the SD has a long upper tail, and under an
    # inverse-Wishart it stays clear of zero; a high knee then keeps it on the log scale.
    knee = np.maximum(0.7 * np.linalg.norm(spread[sds], axis=1), 10 / max(problem.n, 1))
    knee[[not isinstance(prior, HalfT) for prior in priors]] = 100.0
    location = np.concatenate([problem.basis @ c, theta])
    location[sds] = 1 / knee + np.log(-np.expm1(-1 / knee))
    spread = block_diag(problem.basis, np.eye(theta.size)) @ spread
    spread[sds] /= (-knee * np.expm1(-1 / knee))[:, None]
    subjects = (values[: problem.n] for values in by_subject)
    sd_knee = knee * np.exp(theta[:K])
    return Coordinates(kind, location, spread, sd_knee, problem.effects_basis, *subjects)
