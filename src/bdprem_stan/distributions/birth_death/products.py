"""The closed form's sum as a product, which is how the Stan program and the pilot compute it.

With w = 1 / x, the sum over j of C(y-1, j-1) x^j / j! is x^y Q_y(w) / y!, and
Q_y(w) = prod_k (1 + r_k w), where the r_k are the y - 1 roots of the Laguerre polynomial
L^(1)_{y-1}. The NB1 probability holds a product of the same form, whose r_k are 1, ..., y - 1.
Several roots at a time make one factor, so that a row needs few logarithms.

Past `_MOST_ROOTS`, log Q_y is instead a weighted sum of log1p(r w) over a few dozen fixed r. As a
function of log r that term is analytic within pi of the real line, so the error falls
geometrically with their number; the numbers used bring it down to the sum's own rounding error.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import gammaln

from ..counts import log_rising
from ..sums import ragged
from . import survivors

DEGREE = 4
_MOST_ROOTS = 127


@dataclass(frozen=True)
class Factors:
    """log Q for many reports: the sum over f of power[f] * log1p(polynomial_f(w))."""

    several: np.ndarray  # the rows with y >= 2; the others have Q = 1
    owner: np.ndarray  # each factor's place in `several`, ascending
    coefficients: np.ndarray  # (DEGREE, factors), of w, w^2, ...
    power: np.ndarray

    @classmethod
    def of(cls, y: np.ndarray, *, rising: bool = False) -> Factors:
        """The factors of these reports, with the roots 1, 2, ... if `rising`."""
        several = np.flatnonzero(y >= 2)
        values, which = np.unique(y[several], return_inverse=True)
        tables = [_factors(int(value), rising) for value in values]
        sizes = np.array([len(table) for table in tables], dtype=np.int64)
        owner, rank = ragged(sizes[which])
        table = np.concatenate([np.zeros((0, DEGREE + 1)), *tables])
        rows = table[(np.cumsum(sizes) - sizes)[which][owner] + rank].T.copy()
        return cls(several, owner, rows[:DEGREE], rows[DEGREE])

    def log_q(self, log_w: np.ndarray) -> np.ndarray:
        """log Q for each row, given log w with the rows on the last axis."""
        out = np.zeros(log_w.shape)
        if self.several.size:
            w = np.exp(log_w[..., self.several])[..., self.owner]
            polynomial = np.zeros(w.shape)
            for coefficient in self.coefficients[::-1]:
                polynomial += coefficient
                polynomial *= w
            starts = np.searchsorted(self.owner, np.arange(self.several.size))
            terms = self.power * np.log1p(polynomial)
            out[..., self.several] = np.add.reduceat(terms, starts, axis=-1)
        return out


@lru_cache(maxsize=20_000)
def roots(y: int, rising: bool) -> tuple[np.ndarray, np.ndarray]:
    """The r and the p for which Q_y(w) is the product of the (1 + r w)^p."""
    if y - 1 > _MOST_ROOTS:
        return _fitted_roots(y, rising)
    k = np.arange(1.0, y)
    return k if rising else eigvalsh_tridiagonal(2 * k, np.sqrt(k[:-1] * k[1:])), np.ones(y - 1)


def multiplied(groups: np.ndarray) -> np.ndarray:
    """The coefficients of w, w^2, ... in the product of the (1 + r w) down each column of r."""
    product = np.zeros((len(groups) + 1, groups.shape[1]))
    product[0] = 1.0
    for root in groups:
        product[1:] += root * product[:-1]
    return product[1:]


@lru_cache(maxsize=20_000)
def _factors(y: int, rising: bool) -> np.ndarray:
    """One row a factor: its coefficients, then its power."""
    found, powers = roots(y, rising)
    if y - 1 > _MOST_ROOTS:
        return np.column_stack([found, np.zeros((found.size, DEGREE - 1)), powers])
    groups = np.pad(found, (0, -found.size % DEGREE)).reshape(DEGREE, -1)
    return np.column_stack([*multiplied(groups), np.ones(groups.shape[1])])


def _fitted_roots(y: int, rising: bool) -> tuple[np.ndarray, np.ndarray]:
    log_roots, log_w, (left, singular, right) = _fitting_problem(y.bit_length())
    if rising:
        log_q = log_rising(y, np.exp(-log_w))
    else:
        log_q = survivors.summarize(np.full(log_w.size, y), -log_w)[0] + y * log_w + gammaln(y + 1)
    return np.exp(log_roots), right.T @ (left.T @ log_q / singular)


@lru_cache
def _fitting_problem(bits: int) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
    """For reports below 2^bits: the fixed log r, the log w to fit at, and the least-squares SVD."""
    low, high = np.log(3.6 / 2**bits), np.log(4.0 * 2**bits)  # bounds on the true roots
    size = 16 + 3 * bits
    chebyshev = np.cos(np.pi * (np.arange(size) + 0.5) / size)
    log_roots = (low + high) / 2 + (high - low) / 2 * chebyshev
    beyond = np.geomspace(0.5, 60, 10)
    log_w = -np.concatenate(
        [low - 6 - beyond, np.linspace(low - 6, high + 6, 3 * size), high + 6 + beyond]
    )
    left, singular, right = np.linalg.svd(np.logaddexp(0, log_w[:, None] + log_roots), False)
    kept = singular > 1e-15 * singular[0]
    return log_roots, log_w, (left[:, kept], singular[kept], right[kept])
