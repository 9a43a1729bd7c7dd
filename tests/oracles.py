"""Expected values that share no code with the package."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np
from scipy import special, stats

REFERENCE = json.loads((Path(__file__).parent / "reference.json").read_text())


def bd_pmf(y, z, rate):
    """Appendix A, as binomial survivors that are each reported a geometric number of times."""
    z = np.asarray(z)
    if y == 0:
        return (rate / (1 + rate)) ** z
    j, keep = np.arange(1, y + 1), 1 / (1 + rate)
    return stats.binom.pmf(j, z[..., None], keep) @ stats.nbinom.pmf(y - j, j, keep)


def true_count_weights(y, mean, rate):
    """P(Z = z, Y = y) for z = 0, 1, ..., far into the tail."""
    z = np.arange(int(y + mean + 12 * np.sqrt(mean) + 30))
    return stats.poisson.pmf(z, mean) * bd_pmf(y, z, rate)


def marginal_with_slopes(y, log_mean, log_rate):
    """log P(Y = y) and its derivatives in the log mean and log rate, in 60 digits."""
    with mp.workdps(60):
        rate = mp.exp(log_rate)
        theta, v = mp.exp(log_mean) / (1 + rate), rate / (1 + rate)
        x, total, alive = theta / rate, mp.mpf(y == 0), mp.mpf(0)
        term = x
        for j in range(1, y + 1):
            total, alive = total + term, alive + j * term
            term *= x * (y - j) / (j * (j + 1))
        alive /= total
        value = -theta + y * mp.log(v) + mp.log(total)
        return float(value), float(alive - theta), float(theta * v + y * (1 - v) - alive * (1 + v))


def log_joint(model, values):
    """Appendix B's density with Z summed out by brute force, at `LogDensity`'s named values."""
    design, prior = model.design, model.prior
    r, n = len(design.beta_terms), len(design.subjects)
    alpha = np.array([values[f"alpha[{term}]"] for term in design.alpha_terms])
    psi = np.array([values[f"psi[{term}]"] for term in design.psi_terms])
    beta = values.get("beta", np.zeros((n, 0)))
    epsilon = values.get("epsilon", np.zeros((n, 1)))
    mean = np.exp(design.X @ alpha + (design.H * beta[design.subject]).sum(1) + design.offset)
    rate = np.exp(design.W @ psi + epsilon[design.subject, 0])
    if model.family == "prem":
        total = stats.poisson.logpmf(design.y, mean).sum()
    elif model.family == "negbin":
        total = stats.nbinom.logpmf(design.y, mean / (2 * rate), 1 / (1 + 2 * rate)).sum()
    else:
        rows = zip(design.y, mean, rate, strict=True)
        total = sum(np.log(true_count_weights(*row).sum()) for row in rows)
    for block, at in ((prior.alpha, alpha), (prior.psi, psi)):
        if block.proper.any():
            covariance = block.covariance[np.ix_(block.proper, block.proper)]
            gap = (at - block.mean)[block.proper]
            total += stats.multivariate_normal.logpdf(gap, cov=covariance)
    if r:
        D = np.zeros((r, r))
        entries = [value for name, value in values.items() if name.startswith("D_beta")]
        D[np.triu_indices(r)] = D.T[np.triu_indices(r)] = entries
        total += stats.multivariate_normal.logpdf(beta, np.zeros(r), D).sum()
        total += _log_variance_prior(prior.D_beta, D)
    if design.random_rate:
        total += stats.norm.logpdf(epsilon, 0, np.sqrt(values["D_epsilon"])).sum()
        total += _log_variance_prior(prior.D_epsilon, np.array([[values["D_epsilon"]]]))
    if (cases := prior.alpha.cases) is not None:
        own = (cases.H * beta[n:]).sum(1) if cases.H.size else 0
        log_mean = cases.X @ alpha + own + cases.offset
        total += np.sum(cases.Z * log_mean - np.exp(log_mean) - special.gammaln(cases.Z + 1))
    if (cases := prior.psi.cases) is not None:
        rows = zip(cases.Y.astype(int), cases.Z, np.exp(cases.W @ psi), strict=True)
        total += sum(np.log(bd_pmf(*row)) for row in rows)
    return total


def _log_variance_prior(prior, D):
    if not hasattr(prior, "eta"):
        return stats.invwishart.logpdf(D, prior.df, prior.scale)
    r = len(D)
    move = np.eye(r)
    move[0, 1:] = prior.centre
    D = move @ D @ move.T
    sd = np.sqrt(np.diag(D))
    total = np.sum(np.log(2) + stats.t.logpdf(sd, prior.df, scale=prior.scale))
    # Lewandowski, Kurowicka & Joe (2009), equation 16.
    for k in range(1, r):
        b = prior.eta + (r - k - 1) / 2
        total -= (2 * prior.eta - 2 + r - k) * (r - k) * np.log(2) + (r - k) * special.betaln(b, b)
    total += (prior.eta - 1) * np.log(np.linalg.det(D / np.outer(sd, sd)))
    return total - r * np.log(2) - r * np.log(sd).sum()
