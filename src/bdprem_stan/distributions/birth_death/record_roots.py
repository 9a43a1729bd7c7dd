"""P(R = r | Z = z) with no false reports, at a cost that does not grow with the counts.

With n = min(r, z), the sum over survivors is its last term times a polynomial Q in lambda^2:

    P(r | z) = C(z, n) C(r-1, n-1) (s (1 - c))^n (1 - s)^(z-n) c^(r-n) Q(lambda^2).

Q depends on n and |r - z| alone. It is a Jacobi polynomial with negative roots, so as in
products.py log Q is a weighted sum of log1p(root lambda^2) over a few dozen roots, which all the
pairs share.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..counts import log_choose


@dataclass(frozen=True)
class Roots:
    """The fixed roots, and what each pair (r, z) needs besides."""

    root: np.ndarray
    power: np.ndarray  # (distinct polynomials, roots)
    shape: np.ndarray  # each pair's polynomial
    log_ways: np.ndarray  # log(C(z, n) C(r-1, n-1)), which is -inf where z = 0 < r

    @classmethod
    def of(cls, r: np.ndarray, z: np.ndarray) -> Roots:
        """Those of these pairs."""
        n = np.minimum(r, z)
        ways = log_choose(z, n) + log_choose(np.maximum(r, 1) - 1, np.maximum(n, 1) - 1)
        ways[(z == 0) & (r > 0)] = -np.inf
        (n, gap), shape = np.unique(
            [np.maximum(n, 1), np.abs(r - z) * (n > 1)], axis=1, return_inverse=True
        )
        # Q's first two and last two coefficients bound its roots.
        low = -np.log(np.max((n - 1.0) * (n + gap - 1) / 2, initial=2))
        high = np.log(np.max(n * (n - 1.0) / (gap + 1), initial=2))
        size = int(16 + 3.2 * (high - low))
        chebyshev = np.cos(np.pi * (np.arange(size) + 0.5) / size)
        log_root = (low + high) / 2 + (high - low) / 2 * chebyshev
        beyond = np.geomspace(0.5, 60, 10)
        log_x = -np.concatenate(
            [low - 6 - beyond, np.linspace(low - 6, high + 6, 3 * size), high + 6 + beyond]
        )
        log_q = np.array([_log_q(*each, log_x) for each in zip(n, gap, strict=True)])
        basis = np.logaddexp(0, log_x[:, None] + log_root)
        left, singular, right = np.linalg.svd(basis, full_matrices=False)
        kept = singular > 1e-15 * singular[0]
        power = log_q.reshape(-1, log_x.size) @ left[:, kept] / singular[kept] @ right[kept]
        return cls(np.exp(log_root), power, shape.ravel(), ways)


def _log_q(n: int, gap: int, log_x: np.ndarray) -> np.ndarray:
    """Q's terms are log-concave, so a window about the largest holds their whole sum."""
    i = np.arange(n - 1, dtype=np.longdouble)
    log_ratios = np.log((n - i) * (n - 1 - i) / ((i + 1) * (gap + i + 1)))
    log_coefficient = np.append(0, np.cumsum(log_ratios)).astype(float)
    largest = np.searchsorted(-log_ratios.astype(float), log_x)
    width = min(n, int(10 * np.sqrt(n)) + 50)
    power = np.clip(largest - width // 2, 0, n - width)[:, None] + np.arange(width)
    terms = log_coefficient[power] + log_x[:, None] * power
    top = terms.max(axis=1, keepdims=True)
    return top[:, 0] + np.log(np.exp(np.maximum(terms - top, -60)).sum(axis=1))
