"""Linear algebra on small matrices, in loops that compile far sooner than numba's own."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from ..compiled import compiled_inside


@compiled_inside
def factorize(A: np.ndarray) -> None:
    """Overwrite a covariance or precision A with its lower Cholesky factor L."""
    for i in range(len(A)):
        for j in range(i + 1):
            rest = A[i, j]
            for k in range(j):
                rest -= A[i, k] * A[j, k]
            A[j, i] = 0.0
            A[i, j] = math.sqrt(rest) if i == j else rest / A[j, j]


@compiled_inside
def solve_lower(L: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with L^-1 x."""
    for i in range(len(x)):
        for k in range(i):
            x[i] -= L[i, k] * x[k]
        x[i] /= L[i, i]


@compiled_inside
def solve_upper(L: np.ndarray, x: np.ndarray) -> None:
    """Overwrite x with L'^-1 x. A standard normal x then has precision L L'."""
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= L[k, i] * x[k]
        x[i] /= L[i, i]


@compiled_inside
def invert(A: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of a positive definite A, and A's log determinant."""
    L, inverse, log_determinant = A.copy(), np.zeros(A.shape), 0.0
    factorize(L)
    for i in range(len(A)):
        inverse[i, i] = 1.0
        solve_lower(L, inverse[i])
        solve_upper(L, inverse[i])
        log_determinant += 2 * math.log(L[i, i])
    return inverse, log_determinant


@compiled_inside
def normal_step(root: np.ndarray, kappa: float, rng: Generator) -> np.ndarray:
    """A draw from N(0, kappa^2 root root')."""
    step = np.zeros(len(root))
    for j in range(root.shape[1]):
        size = kappa * rng.standard_normal()
        for i in range(len(step)):
            step[i] += root[i, j] * size
    return step


@compiled_inside
def normal_log_ratio(
    x: np.ndarray, step: np.ndarray, mean: np.ndarray, precision: np.ndarray
) -> float:
    """log N(x + step) - log N(x). A step in one block gives that block's conditional prior."""
    change = 0.0
    for i in range(len(x)):
        for j in range(len(x)):
            change -= step[i] * precision[i, j] * (x[j] - mean[j] + step[j] / 2)
    return change
