"""Two estimates of the normalizing constant of a density, from its draws.

Each fits a proposal q to one half of every chain and averages over the other half, since using the
same draws for both would bias it. They use opposite halves and different proposals. Both work on
the log weights, log w = log density - log q.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import brentq
from scipy.special import expit, gammaln

from ...errors import BdpremError
from ...fit.diagnostics import convergence

LogDensity = Callable[[np.ndarray], np.ndarray]
_CANDIDATES = 41


def bridge(density: LogDensity, draws: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """Meng and Wong's optimal bridge to a normal, and its standard error.

    `draws` is (chain, draw, coordinate).
    """
    first, second = np.array_split(draws, 2, axis=1)
    posterior, proposed, _ = _log_weights(density, first, second, np.inf, rng)
    # Correlated draws count for fewer in the bridge's mixture.
    log_odds = np.log(_effective_size(posterior) / proposed.size)

    def terms(log_m: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(proposed - log_m + log_odds), expit(log_m - log_odds - posterior)

    def imbalance(log_m: float) -> float:
        above, below = terms(log_m)
        return above.mean() - np.exp(log_odds) * below.mean()

    top = max(posterior.max(), proposed.max())
    log_m = brentq(imbalance, min(posterior.min(), proposed.max()) - 50, top + 50, xtol=1e-9)
    return float(log_m), _ratio_error(*terms(log_m))


def chib(density: LogDensity, draws: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """Chib and Jeliazkov's estimate for one Metropolis-Hastings block, and its standard error.

    The posterior's ordinate at a point * is q(*) E_posterior[accept(. to *)] / E_q[accept(* to .)],
    and with an independent Student-t proposal, accept(a to b) = min(1, w(b) / w(a)). Any point
    would do. One of middling weight keeps both averages near 1.
    """
    first, second = np.array_split(draws, 2, axis=1)
    df = 10.0 + 2 * draws.shape[2]
    posterior, proposed, candidates = _log_weights(density, second, first, df, rng)
    star = np.sort(candidates)[len(candidates) // 2]
    leaving = np.exp(np.minimum(proposed - star, 0))
    arriving = np.exp(np.minimum(star - posterior, 0))
    log_m = star + np.log(leaving.mean()) - np.log(arriving.mean())
    return float(log_m), _ratio_error(leaving, arriving)


def _log_weights(
    density: LogDensity, training: np.ndarray, held: np.ndarray, df: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Log weights of the held draws (chain, draw), of as many proposals, and of some training ones.

    The proposal is a Student-t (a normal if `df` is infinite) with the training draws' moments.
    """
    training, flat = np.concatenate(training), np.concatenate(held)
    size, k = flat.shape
    centre = training.mean(axis=0)
    root = qr(training - centre, mode="economic")[1].T / np.sqrt(len(training) - 1)
    if len(training) < 2 * k or not (np.abs(np.diag(root)) > 1e-12 * training.std(axis=0)).all():
        raise BdpremError(
            f"{len(training) + size:,} draws are too few, or too alike, to describe a posterior "
            f"in {k} parameters. Use at least {max(4000, 100 * k):,}, both in the fit and in "
            "draws= here."
        )
    z = rng.standard_normal((size, k))
    if df < np.inf:
        z *= np.sqrt((df - 2) / rng.chisquare(df, (size, 1)))
    candidates = training[np.linspace(0, len(training) - 1, _CANDIDATES).astype(int)]
    points = np.concatenate([flat, centre + z @ root.T, candidates])
    square = (solve_triangular(root, (points - centre).T, lower=True) ** 2).sum(axis=0)
    if df < np.inf:
        log_q = gammaln((df + k) / 2) - gammaln(df / 2) - k / 2 * np.log((df - 2) * np.pi)
        log_q -= (df + k) / 2 * np.log1p(square / (df - 2))
    else:
        log_q = -(square + k * np.log(2 * np.pi)) / 2
    weights = density(points) - log_q + np.log(np.abs(np.diag(root))).sum()
    return weights[:size].reshape(held.shape[:2]), weights[size : 2 * size], weights[2 * size :]


def _ratio_error(independent: np.ndarray, chained: np.ndarray) -> float:
    """The delta method's error for the log of the ratio of two means."""
    variance = independent.var(ddof=1) / independent.mean() ** 2 / independent.size
    variance += chained.var(ddof=1) / chained.mean() ** 2 / _effective_size(chained)
    return float(np.sqrt(variance))


def _effective_size(values: np.ndarray) -> float:
    return float(np.fmin(convergence(values[..., None])["ess_bulk"][0], values.size))
