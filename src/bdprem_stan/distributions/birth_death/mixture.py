"""The recalled count as a mixture over J, the survivors, with every term on the log scale.

With f = nu (1 - c), P(R = r | J = j) = (1 - c)^(j + kappa) / (r - j)! prod_{i=j..r-1} (i c + f).
The cost grows with r, but any part may be zero and no count is too rare. All arrays are flat.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from ..counts import log1p_over
from . import survivors
from .law import BirthDeathLaw

_TERMS_AT_ONCE = 50_000


def log_probability(r: np.ndarray, law: BirthDeathLaw, z: np.ndarray | None = None) -> np.ndarray:
    """log P(R = r), or log P(R = r | Z = z)."""
    out = np.empty(r.size)
    for at, top, weights in _terms(r, law, z):
        with np.errstate(divide="ignore"):
            out[at] = top + np.log(weights.sum(axis=0))
    return out


def survivor_moments(r: np.ndarray, law: BirthDeathLaw) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of J given R = r."""
    mean, variance = r.astype(float), np.zeros(r.size)
    if law.closed:
        unsure, log_x = _closed_form(r, law)
        _, mean[unsure], variance[unsure] = survivors.summarize(r[unsure], log_x)
        return mean, variance
    for at, _, weights in _terms(r, law):
        j, weights = np.arange(len(weights))[:, None], weights / weights.sum(axis=0)
        mean[at] = np.sum(j * weights, axis=0)
        variance[at] = np.sum((j - mean[at]) ** 2 * weights, axis=0)
    return mean, variance


def draw_true(r: np.ndarray, law: BirthDeathLaw, rng: np.random.Generator) -> np.ndarray:
    """Exact draws of Z given R = r."""
    alive = r.copy()
    if law.closed:
        unsure, log_x = _closed_form(r, law)
        alive[unsure] = survivors.draw(r[unsure], log_x, rng)
    else:
        unsure = np.flatnonzero(r > (law.false_reports is None))
        for at, _, weights in _terms(r[unsure], law.at(unsure)):
            below = weights.cumsum(axis=0)
            alive[unsure[at]] = np.sum(below[:-1] <= rng.random(at.size) * below[-1], axis=0)
    return alive + law.draw_forgotten(alive, rng)


def _closed_form(r: np.ndarray, law: BirthDeathLaw) -> tuple[np.ndarray, np.ndarray]:
    """Where J is in doubt, and there the log x of survivors.py."""
    o = law.odds()[0]
    unsure = (r > 1) & (o > 0)
    return unsure, survivors.log_x(np.log(law.recalled_mean[unsure]), np.log(o[unsure]))


def _terms(
    r: np.ndarray, law: BirthDeathLaw, z: np.ndarray | None = None
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Elements of like size, the log of their largest P(J = j, R = r), and each relative to it."""
    order = np.argsort(r, kind="stable")
    sizes, start = r[order], 0
    while start < r.size:
        size = sizes[start] + sizes[start] // 4
        stop = min(np.searchsorted(sizes, size, "right"), start + 1 + _TERMS_AT_ONCE // (size + 1))
        at, start = order[start:stop], int(stop)
        with np.errstate(divide="ignore"):
            terms = _log_terms(r[at], law.at(at), None if z is None else z[at])
        top = np.maximum(terms.max(axis=0), -1e300)
        yield at, top, np.exp(terms - top, out=terms)


def _log_terms(r: np.ndarray, law: BirthDeathLaw, z: np.ndarray | None) -> np.ndarray:
    o, q = law.odds()
    j = np.arange(r.max() + 1.0)[:, None]
    i, nu = j[:-1], 0.0 if law.false_reports is None else law.false_reports
    terms = np.zeros((j.size, r.size))
    np.log((i * o + nu) / (np.maximum(r - i, 1) * (1 + o)), out=terms[:-1], where=i < r)
    np.cumsum(terms[::-1], axis=0, out=terms[::-1])
    if z is None:
        theta, phi = law.mean / (1 + q), 0.0 if law.dispersion is None else law.dispersion
        g = theta / ((1 + o) * (1 + phi * theta))
        terms[1:] += np.cumsum(np.log((1 + i * phi) * g / (i + 1)), axis=0)
        terms -= theta * log1p_over(phi * theta)
    else:
        terms[1:] += np.cumsum(np.log(np.maximum(z - i, 0) / ((i + 1) * (1 + o))), axis=0)
        terms += xlogy(np.maximum(z - j, 0), q) - z * np.log1p(q)
    terms[j > r] = -np.inf
    return terms + law.log_no_false_report(o)
