"""The three families' row likelihoods in one form, laid out subject by subject.

Each family has

    log P(y) = y log(b mu) - a mu - log y! + sum_f power_f log(1 + polynomial_f(w)),  w = 1 / (c mu)

where a, b and c depend on the rate alone, and the factors f on y alone. The PREM has no factors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ...data import Design
from ...distributions.factors import DEGREE, Factors

PREM, BDPREM, NEGBIN = range(3)
_CODES = {"prem": PREM, "bdprem": BDPREM, "negbin": NEGBIN}
_BLOCK_NODES = 12


class Rows(NamedTuple):
    """Subject i has rows `start[i]:start[i + 1]`; row n has factors `span[n, 0]:span[n, 1]`."""

    family: int
    start: np.ndarray
    y: np.ndarray
    X: np.ndarray
    H: np.ndarray
    W: np.ndarray
    offset: np.ndarray
    span: np.ndarray
    factors: np.ndarray  # a factor's coefficients of w, w^2, w^3 and w^4, then its power


def lay_out(design: Design, family: str) -> Rows:
    """The design's rows, sorted by subject, with the factors of each distinct count."""
    order = np.argsort(design.subject, kind="stable")
    y = design.y[order]
    counts, which = np.unique(y, return_inverse=True)
    tables = [_factors(family, int(count)) for count in counts]
    edges = np.cumsum([0, *map(len, tables)])
    numbers = (y, design.X[order], design.H[order], design.W[order], design.offset[order])
    y, X, H, W, offset = (np.array(values, dtype=float, order="C") for values in numbers)
    return Rows(
        _CODES[family],
        np.searchsorted(design.subject[order], np.arange(len(design.subjects) + 1)),
        y,
        X,
        H,
        W,
        offset,
        np.column_stack([edges[which], edges[which + 1]]),
        np.ascontiguousarray(np.concatenate(tables)),
    )


def _factors(family: str, y: int) -> np.ndarray:
    if family == "prem" or y < 2:
        return np.zeros((0, DEGREE + 1))
    if family == "negbin":
        roots, powers = _rising_factorial(y)
        return np.column_stack([roots, np.zeros((len(roots), DEGREE - 1)), powers])
    factors = Factors.of(np.array([y]))
    return np.column_stack([*factors.coefficients, factors.power])


def _rising_factorial(y: int) -> tuple[np.ndarray, np.ndarray]:
    """Roots and powers for w^y Gamma(1/w + y) / Gamma(1/w), the product of 1 + j w over j < y.

    The first j stand as they are. Each later block, from j to 4 j, is replaced by the Gauss rule of
    its own points (whose polynomials are Gram's), so the cost grows as log y.
    """
    low = min(y, 32)
    roots, weights = [np.arange(1.0, low)], [np.ones(low - 1)]
    while low < y:
        size = min(4 * low, y) - low
        if size <= _BLOCK_NODES:
            roots.append(low + np.arange(float(size)))
            weights.append(np.ones(size))
        else:
            k = np.arange(1.0, _BLOCK_NODES)
            beside = k / 2 * np.sqrt((size**2 - k**2) / (4 * k**2 - 1))
            nodes, vectors = eigh_tridiagonal(np.zeros(_BLOCK_NODES), beside)
            roots.append(low + (size - 1) / 2 + nodes)
            weights.append(size * vectors[0] ** 2)
        low += size
    return np.concatenate(roots), np.concatenate(weights)
