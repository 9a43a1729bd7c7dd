"""J, the number of true events that survive into the report.

Given Y = y >= 1, P(J = j) is proportional to C(y-1, j-1) x^j / j! on 1..y, where
x = mu / (lambda (1 + lambda)). The weights are log-concave, so a window around their mode holds
their whole sum in double precision, and rejection gives exact draws at a cost free of y.
All arrays here are flat, and y >= 1.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import expit, gammaln

from ..counts import log_choose

_TERMS_AT_ONCE = 2_000_000


def log_x(log_mean: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
    """log(mu / (lambda (1 + lambda)))."""
    return log_mean - log_rate - np.logaddexp(0.0, log_rate)


def log_weight(j: np.ndarray, y: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """log(C(y-1, j-1) x^j / j!)."""
    return log_choose(y - 1, j - 1) - gammaln(j + 1) + j * log_x


def mode_and_spread(y: np.ndarray, log_x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The j with the largest weight, and roughly J's standard deviation."""
    # Successive weights are equal where x (y - j) = j (j + 1).
    s = expit(log_x)
    crossing = 2 * s * y / (1 + np.sqrt(1 + 4 * s * expit(-log_x) * y))
    mode = np.clip(np.ceil(crossing), 1, y).astype(np.int64)
    return mode, (2 / mode + 1 / (y - mode + 1)) ** -0.5


def window_sum(
    log_term: Callable[[np.ndarray, np.ndarray], np.ndarray],
    mode: np.ndarray,
    spread: np.ndarray,
    last: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sum log-concave terms over j = 1..last, for each entry of the arrays.

    `log_term(j, entry)` gives the terms. Returns the log of each sum, and the mean and variance
    of j under the terms. Terms outside the window are below 1e-20 of the largest.
    """
    reach = (10 * spread + 25).astype(np.int64)
    first = np.maximum(mode - reach, 1)
    sizes = np.minimum(mode + reach, last) - first + 1
    out = np.empty((3, mode.size))
    batches = np.flatnonzero(np.diff(np.cumsum(sizes) // _TERMS_AT_ONCE)) + 1
    for entries in np.split(np.arange(mode.size), batches) if mode.size else []:
        size = sizes[entries]
        starts = np.cumsum(size) - size
        entry = np.repeat(entries, size)
        j = np.arange(entry.size) + np.repeat(first[entries] - starts, size)
        terms = log_term(j, entry)
        top = np.maximum.reduceat(terms, starts)
        weights = np.exp(terms - np.repeat(top, size))
        step = j - mode[entry]
        total, one, two = (np.add.reduceat(weights * step**k, starts) for k in range(3))
        shift = one / total
        out[:, entries] = top + np.log(total), mode[entries] + shift, two / total - shift**2
    return out[0], out[1], out[2]


def summarize(y: np.ndarray, log_x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of the weights' sum, and J's mean and variance."""
    mode, spread = mode_and_spread(y, log_x)
    return window_sum(lambda j, i: log_weight(j, y[i], log_x[i]), mode, spread, y)


def draw(y: np.ndarray, log_x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Exact draws of J, by rejection from a flat top with a geometric tail on each side."""
    drawn = np.ones(y.size, dtype=np.int64)
    waiting = np.flatnonzero(y > 1)
    y, log_x = y[waiting], log_x[waiting]
    mode, spread = mode_and_spread(y, log_x)
    reach = np.ceil(spread).astype(np.int64)
    low, high = np.maximum(mode - reach, 1), np.minimum(mode + reach, y)
    with np.errstate(divide="ignore"):
        # Log ratios of the first weight outside the top to the last inside; -inf at the ends.
        fall_low = np.log(low * (low - 1.0) / (y - low + 1)) - log_x
        fall_high = np.log((y - high) / (high * (high + 1.0))) + log_x
    with np.errstate(over="ignore"):
        mass_low, mass_high = 1 / np.expm1(-fall_low), 1 / np.expm1(-fall_high)
    top = log_weight(mode, y, log_x)
    at = np.arange(y.size)
    while at.size:
        width = high[at] - low[at] + 1
        place = rng.random(at.size) * (mass_low[at] + width + mass_high[at]) - mass_low[at]
        below, above = place < 0, place >= width
        tail = below | above
        j = low[at] + place.astype(np.int64)
        fall = np.where(below, fall_low[at], fall_high[at])[tail]
        steps = 1 + (rng.standard_exponential(fall.size) / -fall).astype(np.int64)
        j[tail] = np.where(below[tail], low[at][tail] - steps, high[at][tail] + steps)
        envelope = top[at]
        envelope[tail] += steps * fall
        inside = np.clip(j, 1, y[at])
        gap = envelope - log_weight(inside, y[at], log_x[at])
        accepted = (j == inside) & (rng.standard_exponential(at.size) >= gap)
        drawn[waiting[at[accepted]]] = j[accepted]
        at = at[~accepted]
    return drawn
