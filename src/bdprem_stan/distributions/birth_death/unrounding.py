"""Between the recalled count and the written report: back to R, and on to the moments of Y.

The laws here are flat and bounded.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from ...errors import BdpremError
from .. import rounding
from .law import BirthDeathLaw
from .recurrence import Walk

_TRIES = 8
_MOST_STEPS = 1_000_000


def draw_recalled(
    low: np.ndarray,
    high: np.ndarray,
    log_p: np.ndarray,
    law: BirthDeathLaw,
    multiples: tuple[int, ...],
    rng: np.random.Generator,
) -> np.ndarray:
    """Exact draws of R given low <= Y <= high, which has the log probability log_p.

    Likely open bands, whose mass may lie very far out, are first tried by simulation. The rest
    invert the distribution function.
    """
    out = np.full(low.size, -1)
    likely = np.flatnonzero(np.isinf(high) & (log_p > -3))
    for _ in range(_TRIES):
        some = law.at(likely)
        r = some.draw_recalled(some.draw_true(rng), rng)
        inside = rounding.draw(r, multiples, some.heaping, rng) >= low[likely]
        out[likely[inside]], likely = r[inside], likely[~inside]

    rest = np.flatnonzero(out < 0)
    low, high, log_p, law = low[rest], high[rest], log_p[rest], law.at(rest)
    first, last = rounding.window(low, np.minimum(high, 2**53).astype(np.int64), multiples)
    walk, left = Walk(law), rng.random(rest.size)
    past = np.maximum(law.recalled_moments()[0], low + max(multiples, default=0))
    while walk.at.size:
        if walk.n > _MOST_STEPS + 3 * low.max():
            raise BdpremError("A count in an open band is too large to draw. Use a smaller rate.")
        near = np.flatnonzero(first[walk.at] <= walk.n)
        at, n = walk.at[near], np.array([walk.n])
        share = np.exp(np.minimum(walk.log_p[near] - log_p[at], 600))
        if multiples:
            ways = rounding.written(n, multiples)
            chances = rounding.chances(n, multiples, [part[at] for part in law.heaping])
            share *= np.sum(chances * ((low[at] <= ways) & (ways <= high[at])), axis=0)
        left[at] -= share
        # Rounding error can leave a little over once the terms have died away.
        done = (left[at] < 0) | (last[at] <= n) | ((past[at] < n) & (share < 1e-18))
        out[rest[at[done]]] = walk.n
        walk.keep(out[rest[walk.at]] < 0)
        walk.step()
    return out


def moments(law: BirthDeathLaw, multiples: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """E(Y) and Var(Y), as those of R and sums over r of what rounding adds.

    The sums fade out past a count of about 2000 + 2 K^2, for the largest multiple K. What lies
    beyond is spread so widely that it falls evenly between the multiples.
    """
    mean, variance = law.recalled_moments()
    reach = max(multiples)
    edge = 2000 + 2 * reach**2
    # E(d), E(d^2 + 2 d (R - E(R))), P and E(R) over the counts so far, where d = Y - R.
    shift, spread, mass, moment = np.zeros((4, mean.size))
    walk = Walk(law)
    walk.keep(mean - 40 * np.sqrt(variance) < edge)
    while walk.at.size and walk.n < edge + 7 * reach:
        n, at = np.arange(walk.n, walk.n + 16)[:, None], walk.at
        p = np.empty((n.size, at.size))
        for row in p:
            row[:] = walk.log_p
            walk.step()
        p = np.exp(p) * ndtr((edge - n) / reach)
        moved = rounding.written(n, multiples) - n
        added = rounding.chances(n, multiples, [part[at] for part in law.heaping]) * moved * p
        shift[at] += added.sum(axis=(0, 1))
        spread[at] += np.sum(added * (moved + 2 * (n - mean[at])), axis=(0, 1))
        mass[at] += p.sum(axis=0)
        moment[at] += np.sum(n * p, axis=0)
        walk.keep(moment[at] < mean[at] * (1 - 1e-10))
    far = np.flatnonzero(moment < mean * (1 - 1e-10))
    mass, moment = np.maximum(1 - mass[far], 1e-300), (mean - moment)[far]
    typical = np.clip(moment / np.maximum(mass, 1e-12), edge, None)
    chances = rounding.chances(typical, multiples, [part[far] for part in law.heaping])[1:]
    k = np.array(multiples)[:, None]
    up = (k % 2 == 0) / 2  # halves round up
    mass = np.minimum(mass, moment / edge)
    added = np.sum(chances * up, axis=0)
    shift[far] += mass * added
    spread[far] += mass * np.sum(chances * ((k**2 - 1) / 12 + up**2), axis=0)
    spread[far] += 2 * added * mass * (typical - mean[far])
    return mean + shift, variance + spread - shift**2
