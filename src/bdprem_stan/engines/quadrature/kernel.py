"""The compiled inner loop: rows' log likelihoods, read from cubic B-splines and added up."""

from __future__ import annotations

import numpy as np

from ..compiled import compiled_arithmetic


@compiled_arithmetic
def _weights(x: float, size: int) -> tuple[np.uint64, float, float, float, float]:
    """The first of the four coefficients that bear on x, and six times their weights.

    Beyond its ends the spline goes on straight.
    """
    inside = min(x, size - 3.000001) if x > 0 else 0.0
    first = np.uint64(np.int64(inside))
    t, beyond = inside - np.int64(inside), 3 * (x - inside)
    s = 1 - t
    low, high = s * s * s, t * t * t
    w0, w3 = low - beyond * s, high + beyond * t
    w1, w2 = 4 + 3 * high - 6 * t * t - beyond * t, 4 + 3 * low - 6 * s * s + beyond * s
    return first, w0, w1, w2, w3


@compiled_arithmetic
def add_rows(
    table: np.ndarray,
    kind: np.ndarray,
    owner: np.ndarray,
    centres: tuple[np.ndarray, ...],
    loadings: np.ndarray,
    axis_of: tuple[int, ...],
    u: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each row's value to its owner's in `out`, which is (point, node, subject).

    `table` is (point, kind, first axis, second axis), and may hold one point for all. A row's
    place on each axis is its centre (point, row), plus loadings (point, effect, row) times the u
    (point, effect, node, subject) of the effects that are on that axis. The lengths of the tuples
    are known to the compiler.
    """
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for s in range(out.shape[0]):
        own = table[min(s, len(table) - 1)]
        for k in range(out.shape[1]):
            for n in range(len(owner)):
                i, c = owner[n], kind[n]
                x, y = centres[0][s, n], centres[-1][s, n]
                for j in range(len(axis_of)):
                    move = loadings[s, j, n] * u[s, j, k, i]
                    if len(centres) == 1 or axis_of[j] == 0:
                        x += move
                    else:
                        y += move
                a, w0, w1, w2, w3 = _weights(x, own.shape[1])
                if len(centres) == 1:
                    out[s, k, i] += (w0 * own[c, a, 0] + w1 * own[c, a + one, 0]) + (
                        w2 * own[c, a + two, 0] + w3 * own[c, a + three, 0]
                    )
                    continue
                b, v0, v1, v2, v3 = _weights(y, own.shape[2])
                total = 0.0
                for weight in (w0, w1, w2, w3):
                    total += weight * (
                        (v0 * own[c, a, b] + v1 * own[c, a, b + one])
                        + (v2 * own[c, a, b + two] + v3 * own[c, a, b + three])
                    )
                    a += one
                out[s, k, i] += total
