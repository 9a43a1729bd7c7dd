"""The compiled inner loop: rows' log likelihoods, read from cubic splines and added up."""

from __future__ import annotations

import sys

import numpy as np

from ..compiled import compiled_arithmetic, is_cached

COMPILING = "Compiling the quadrature engine, which takes a few seconds and is done only once."
_ONE, _TWO, _THREE, _FOUR = np.arange(1, 5, dtype=np.uint64)  # an unsigned index needs no check


@compiled_arithmetic
def _piece(x: float, last: float) -> tuple[np.uint64, float]:
    """The piece that holds x, or the nearest, and how far x is from its start."""
    start = np.floor(min(x, last) if x > 0 else 0.0)
    return np.uint64(np.int64(start)), x - start


@compiled_arithmetic
def _cubic(table: np.ndarray, at: np.uint64, t: float) -> float:
    return table[at] + t * (table[at + _ONE] + t * (table[at + _TWO] + t * table[at + _THREE]))


@compiled_arithmetic
def _b_spline(y: float, size: int) -> tuple[np.uint64, float, float, float, float]:
    """The first of the four coefficients that bear on y, and six times their weights."""
    first, free = _piece(y, size - 4.0)
    t = min(max(free, 0.0), 1.0)
    s, beyond = 1 - t, 3 * (free - t)  # past its ends the spline goes on straight
    low, high = s * s * s, t * t * t
    w1, w2 = 4 + 3 * high - 6 * t * t - beyond * t, 4 + 3 * low - 6 * s * s + beyond * s
    return first, low - beyond * s, w1, w2, high + beyond * t


@compiled_arithmetic
def add_rows(
    table: np.ndarray,
    kind: np.ndarray,
    owner: np.ndarray,
    centres: tuple[np.ndarray, ...],
    loadings: np.ndarray,
    counts: tuple[tuple[int, ...], tuple[int, ...]],
    u: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add each row's value to its owner's in `out`, which is (point, node, subject).

    `table` is (point, kind, B-spline on any second axis, piece of the first axis, power), and may
    hold one point for all. A row's place on each axis is its centre (point, row), plus loadings
    (point, effect, row) times the u (point, effect, node, subject) of the effects on that axis.
    The lengths of `counts` say how many those are, so that the compiler knows.
    """
    on_first, on_second, splines = len(counts[0]), len(counts[1]), table.shape[2]
    last, stride = table.shape[3] - 1.0, np.uint64(4 * table.shape[3])
    for s in range(out.shape[0]):
        own = table[min(s, len(table) - 1)].ravel()
        for n in range(len(owner)):
            i, base = owner[n], kind[n] * np.uint64(splines) * stride
            x0, y0 = centres[0][s, n], centres[-1][s, n]
            b, w0, w1, w2, w3 = _b_spline(y0, splines)
            for k in range(out.shape[1]):
                x, y = x0, y0
                for j in range(on_first):
                    x += loadings[s, j, n] * u[s, j, k, i]
                piece, t = _piece(x, last)
                at = base + _FOUR * piece
                if len(centres) == 1:
                    out[s, k, i] += _cubic(own, at, t)
                    continue
                for j in range(on_first, on_first + on_second):
                    y += loadings[s, j, n] * u[s, j, k, i]
                if on_second:
                    b, w0, w1, w2, w3 = _b_spline(y, splines)
                at += b * stride
                low = w0 * _cubic(own, at, t) + w1 * _cubic(own, at + stride, t)
                at += _TWO * stride
                high = w2 * _cubic(own, at, t) + w3 * _cubic(own, at + stride, t)
                out[s, k, i] += low + high


def prepare() -> None:
    """On the first use in an installation, say so, and compile the commonest form of the loop."""
    if not is_cached(add_rows):
        print(COMPILING, file=sys.stderr, flush=True)
        table, row = np.zeros((1, 1, 1, 1, 4)), np.zeros(1, np.uint32)
        centre, loadings, u, out = (np.zeros((1,) * axes) for axes in (2, 3, 4, 3))
        add_rows(table, row, row, (centre,), loadings, ((0,), ()), u, out)
