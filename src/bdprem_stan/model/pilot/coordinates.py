"""The change of variables in stan/coordinates/."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, qr
from scipy.special import expit

from ..variances import HalfT
from .problem import Problem, covariance
from .scoring import covariance_slopes, flat, solve, start


@dataclass(frozen=True)
class Coordinates:
    """Its arrays are those of stan/coordinates/data.stan, with the subjects on the first axis."""

    kind: str  # "pilot" or "plain"
    location: np.ndarray  # (G,)
    spread: np.ndarray  # (G, G)
    log_scale_shift: np.ndarray  # (q + K,), for K = r + e
    rate_basis: np.ndarray  # (q, q)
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
            "log_scale_shift": self.log_scale_shift,
            "rate_basis": self.rate_basis,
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
    """Go from the pilot's c and log SDs to the program's theta."""
    mean, rate = problem.blocks
    cells = _cells(problem.fixed[1], spread[rate])
    rows = np.eye(rate.stop - rate.start) if cells is None else cells
    to_theta = block_diag(problem.basis[mean, mean], rows, np.eye(theta.size))
    location, spread = to_theta @ np.concatenate([c, theta]), to_theta @ spread

    # A scale is made linear from about one standard error above zero. It stays on the log scale
    # if it is barely known, as an SD is with few subjects; if it is a rate tied to others, as they
    # would lie on a curved ridge; and if an inverse-Wishart keeps it from zero.
    priors = [problem.prior.D_beta] * problem.r + [problem.prior.D_epsilon] * problem.e
    scales = slice(rate.start, rate.stop + len(priors))
    error = np.linalg.norm(spread[scales], axis=1)
    knee = np.maximum(0.7 * error, [0] * len(rows) + [10 / max(problem.n, 1)] * len(priors))
    bent = [cells is not None] * len(rows) + [isinstance(prior, HalfT) for prior in priors]
    value = np.where(
        np.array(bent, dtype=bool) & (knee < 1) & (kind == "pilot"), 1 / knee - 1, -40 - 10 * error
    )
    softplus = np.logaddexp(0, value)
    shift = location[scales] - (value - softplus + np.log1p(softplus))
    location[scales] = value
    spread[scales] /= (expit(-value) + expit(value) / (1 + softplus))[:, None]

    rate_basis = problem.basis[rate, rate] @ np.linalg.inv(rows)
    subjects = (values[: problem.n] for values in by_subject)
    return Coordinates(kind, location, spread, shift, rate_basis, problem.effects_basis, *subjects)


def _cells(W: np.ndarray, spread: np.ndarray) -> np.ndarray | None:
    """The q rows of W whose rates are least certain, if those rates are nearly independent."""
    q = W.shape[1]
    if not 0 < q <= len(W):
        return None
    rows = W[qr((W @ spread).T, mode="r", pivoting=True)[1][:q]]
    if np.linalg.cond(rows) > 1e4:
        return None
    both = rows @ spread @ spread.T @ rows.T
    return rows if (np.diag(both) * np.diag(np.linalg.inv(both))).max() < 1.5 else None
