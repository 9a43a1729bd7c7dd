"""Tables of probabilities under a ceiling, exact reports and estimated counts, by brute force.

`at` maps each part to its quantity. With no "out_of" in it there is no ceiling.
"""

import numpy as np
from scipy import stats
from scipy.sparse import csr_array

MOST_TRUE, MOST_RECALLED = 110, 3000


def count_table(at):
    """P(z)."""
    mean, phi = at["mean"], at.get("dispersion")
    if "out_of" in at:
        n = int(at["out_of"])
        law = stats.betabinom(n, mean / phi, (1 - mean) / phi) if phi else stats.binom(n, mean)
        return law.pmf(np.arange(n + 1))
    law = stats.nbinom(1 / phi, 1 / (1 + phi * mean)) if phi else stats.poisson(mean)
    return law.pmf(np.arange(MOST_TRUE + 1))


def recall_table(name, at):
    """P(r | z), as (z, r)."""
    z, r = np.arange(count_table(at).size)[:, None], _recalled(at)
    if "reporting" not in at:
        return 1.0 * (z == r)
    table = _estimated(z, r, at) if name == "estimate" else _birth_death(z, r, at)
    exact = at.get("exact_reports", 0)
    return (1 - exact) * table + exact * (z == r)


def written_table(at):
    """P(y | r), as (r, y), with rounding to fives."""
    r = _recalled(at)
    odds = at.get("heaping[5]", 0) * (np.maximum(r, 1) / 5) ** np.log(at.get("heaping[size]", 1))
    rounds, to = np.where(r >= 3, odds / (1 + odds), 0), np.minimum((r + 2) // 5 * 5, r[-1])
    return csr_array((np.r_[1 - rounds, rounds], (np.r_[r, r], np.r_[r, to])))


def _recalled(at):
    return np.arange(int(at.get("out_of", MOST_RECALLED)) + 1)


def _estimated(z, r, at):
    def g(x):
        with np.errstate(divide="ignore"):
            return np.log(x + 0.5) - (np.log(at["out_of"] - x + 0.5) if "out_of" in at else 0)

    centre = np.log(at.get("bias", 1)) + at.get("recall[slope]", 1) * g(z)
    edges = (g(np.r_[r - 0.5, r[-1] + 0.5]) - centre) / at["reporting"]
    w = at["recall[wild]"] / (1 + at["recall[wild]"])
    return np.diff((1 - w) * stats.norm.cdf(edges) + w * stats.norm.cdf(edges / 3), axis=1)


def _birth_death(z, r, at):
    """Convolve one event's count with itself. Here o q = rate^2, and m = (1 + o) / (1 + q)."""
    m, rate, k = at.get("bias", 1), at["reporting"], np.arange(400)
    o = np.roots([1, 1 - m, -m * rate**2]).max()
    s, nu = 1 / (1 + rate**2 / o), at.get("false_reports")
    one = np.where(k == 0, 1 - s, s * stats.geom.pmf(k, 1 / (1 + o)))
    rows = [stats.nbinom.pmf(k, nu / o, 1 / (1 + o)) if nu else 1.0 * (k == 0)]
    for _ in z[1:]:
        rows.append(np.convolve(rows[-1], one)[: k.size])
    return np.array([np.bincount(np.minimum(k, r[-1]), row, r.size) for row in rows])
