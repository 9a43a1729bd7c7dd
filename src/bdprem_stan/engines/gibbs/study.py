"""A model laid out for the steps: rows by subject, alpha split in two, and working coordinates.

The paper's random walks have diagonal covariances, which stall on a calendar year or on
correlated terms. So they run in coordinates where each regression's information is close to the
identity. The change is linear and fixed before sampling, and leaves the posterior as it is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ...model.model import Model
from ...prior.coefficients import Coefficients
from ...prior.variances import HalfT, InverseWishart, VariancePrior
from ..posterior import Posterior
from .rate_steps import ROW_INFORMATION
from .state import Mean, Reporting, Variance

_WALK_VARIANCES = 1.0, 100.0  # in working coordinates, whatever a short warm-up suggests


@dataclass(frozen=True)
class Study:
    """The parts at a rough estimate, and the matrices that take them back to the model's terms."""

    mean: Mean
    reporting: Reporting
    D_beta: Variance
    D_epsilon: Variance
    to_alpha: np.ndarray
    to_psi: np.ndarray
    to_beta: np.ndarray
    place: np.ndarray  # where each of the design's rows is among the sorted ones

    def shape_walks(self, draws: Posterior) -> None:
        """Give the walks of alpha^(V) and psi the shape of these draws' covariance.

        The directions that the latent values hold back most then get most of each step.
        """
        blocks = (self.mean, self.to_alpha, "alpha"), (self.reporting, self.to_psi, "psi")
        for part, back, name in blocks:
            if size := part.walk.shape[1]:
                working = np.linalg.solve(back, np.concatenate(draws[name]).T)[-size:]
                variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(working)))
                variances = variances.clip(*_WALK_VARIANCES)
                part.walk[-size:] = axes * np.sqrt(variances / variances.mean())


def lay_out(model: Model) -> Study:
    """Prepare a model for sampling."""
    design, prior = model.design, model.prior
    order = np.argsort(design.subject, kind="stable")
    y, X, H, W, offset, subject = (
        getattr(design, name)[order] for name in ("y", "X", "H", "W", "offset", "subject")
    )
    first = np.searchsorted(subject, np.arange(len(design.subjects) + 1)).astype(np.int64)
    weight = y + y.mean() / 10 + 0.01  # stands in for mu

    # The time-fixed columns go first, so that a triangular change leaves them time-fixed.
    fixed, C = time_fixed(X, H, subject, first)
    f, split = int(fixed.sum()), np.argsort(~fixed, kind="stable")
    to_alpha = _whitener(X, weight, prior.alpha, split)
    # The effects are held in the basis in which a half-t prior is stated.
    basis = prior.D_beta.basis if isinstance(prior.D_beta, HalfT) else np.eye(H.shape[1])
    to_beta = np.linalg.inv(basis)
    H, C = H @ to_beta, basis @ C @ to_alpha[:, :f]
    distinct, pattern = np.unique(X, axis=0, return_inverse=True)
    distinct, pattern = distinct @ to_alpha, pattern.ravel()

    alpha_prior = _normal(prior.alpha, to_alpha)
    level = np.log(weight) - offset
    alpha = _shrunk(distinct[pattern], weight, level, *alpha_prior)
    K = np.diag(np.mean(H**2, axis=0) + 1e-12)
    beta = _effects(H, weight, level - distinct[pattern] @ alpha, K, first)
    CC = np.einsum("ija,ikb->jkab", C, C, optimize=True)
    arrays = first, distinct, pattern, H, offset, C, CC, *alpha_prior, np.eye(len(alpha))[:, f:]
    mean = Mean(*map(_plain, (*arrays, alpha, beta, K, weight, weight)))

    information = ROW_INFORMATION * np.where(y > 0, 1.0, 0.3)
    to_psi = _whitener(W, information, prior.psi, np.arange(W.shape[1]))
    W, psi_prior, e = W @ to_psi, _normal(prior.psi, to_psi), int(design.random_rate)
    psi = _shrunk(W, information, np.zeros(len(y)), *psi_prior)
    state = psi, np.zeros((len(beta), e)), np.eye(e), weight, weight, weight
    reporting = Reporting(*map(_plain, (first, y, W, *psi_prior, np.eye(len(psi)), *state)))

    D_beta, D_epsilon = (_variance(each, len(beta)) for each in (prior.D_beta, prior.D_epsilon))
    return Study(mean, reporting, D_beta, D_epsilon, to_alpha, to_psi, to_beta, np.argsort(order))


def time_fixed(
    X: np.ndarray, H: np.ndarray, subject: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which columns of X can be centred on, and C (n, r, p) with X_i = H_i C_i in those columns.

    Beside a random intercept these are the paper's: the columns that are constant within each
    subject. Beside a random slope, they include its covariate times any such column.
    """
    fixed = np.zeros(X.shape[1], dtype=bool)
    C = np.zeros((len(first) - 1, H.shape[1], X.shape[1]))
    for j, h in enumerate(H.T[..., None]):
        squares = np.add.reduceat(h * h, first[:-1])
        multiple = np.add.reduceat(h * X, first[:-1]) / np.where(squares > 0, squares, 1.0)
        found = np.isclose(multiple[subject] * h, X, rtol=1e-13, atol=0).all(axis=0) & ~fixed
        C[:, j, found] = multiple[:, found]
        fixed |= found
    return fixed, C


def _whitener(
    matrix: np.ndarray, weight: np.ndarray, prior: Coefficients, order: np.ndarray
) -> np.ndarray:
    """B, triangular in the given order of terms, with B' (information + precision) B = I."""
    if not len(order):
        return np.zeros((0, 0))
    stacked = np.vstack([np.sqrt(weight)[:, None] * matrix, prior.precision_root()])
    root = np.linalg.qr(stacked[:, order], mode="r")
    return solve_triangular(root, np.eye(len(order)))[np.argsort(order)]


def _normal(prior: Coefficients, back: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prior's mean and precision in working coordinates."""
    root = prior.precision_root() @ back
    return np.linalg.solve(back, prior.mean), root.T @ root


def _shrunk(
    matrix: np.ndarray, weight: np.ndarray, y: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> np.ndarray:
    """Least squares under the prior, in coordinates where the normal equations are the identity."""
    return matrix.T @ (weight * y) + precision @ mean


def _effects(
    H: np.ndarray, weight: np.ndarray, residual: np.ndarray, K: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """Each subject's ridge regression of its residuals."""
    weighted = (weight[:, None] * H)[..., None]
    information = np.add.reduceat(weighted * H[:, None], first[:-1]) + K
    pull = np.add.reduceat(weighted * residual[:, None, None], first[:-1])
    return np.linalg.solve(information, pull)[..., 0]


def _variance(prior: VariancePrior | None, subjects: int) -> Variance:
    if prior is None:
        return Variance(0.0, np.zeros((0, 0)), 0.0, np.zeros(0), 1.0)
    if isinstance(prior, InverseWishart):
        return Variance(prior.df, _plain(prior.scale), 0.0, np.zeros(0), 1.0)
    assert isinstance(prior, HalfT)
    # The proposal needs no prior of its own unless there are fewer subjects than effects.
    df = float(max(0, prior.size - subjects))
    return Variance(df, df * np.diag(prior.scale**2), prior.df, _plain(prior.scale), prior.eta)


def _plain(array: np.ndarray) -> np.ndarray:
    """A copy of one layout and type, so that every model runs on the same compiled code."""
    return np.array(array, dtype=np.float64 if array.dtype.kind == "f" else np.int64, order="C")
