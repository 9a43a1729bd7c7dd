"""p_n = P(R = n), the recalled count with Z summed out, by a recurrence of positive terms.

u_n = p_n + c u_{n-1}      w_n = u_n + rho w_{n-1}      (n + 1) p_{n+1} = g w_n + f u_n
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .law import BirthDeathLaw


class Terms(NamedTuple):
    """The recurrence's coefficients. None stands for zero."""

    log_p0: np.ndarray
    g: np.ndarray
    rho: Any
    c: Any
    f: Any

    @classmethod
    def of(cls, law: BirthDeathLaw) -> Terms:
        """Those of a bounded law."""
        o, q = law.odds()
        theta = law.mean if law.rate is None else law.mean / (1 + q)
        if law.dispersion is None:
            log_p0, g, rho = -theta, theta, None
        else:
            odds = law.dispersion * theta
            g = theta / (1 + odds)
            log_p0, rho = np.log1p(odds) / -law.dispersion, g * law.dispersion
        if law.rate is None:
            return cls(log_p0, g, rho, None, None)
        once = 1 / (1 + o)
        c = o * once
        rho = c if rho is None else c + rho * once
        if law.false_reports is None:
            return cls(log_p0, g * once, rho, c, None)
        return cls(log_p0 + law.log_no_false_report(o), g * once, rho, c, law.false_reports * once)

    @classmethod
    def size_biased(cls, law: BirthDeathLaw) -> Terms:
        """Those of R - 1, when each outcome is weighted by its number of survivors J."""
        log_p0, g, rho, c, f = cls.of(law)
        log_p0 = log_p0 + np.log(g * (1 + law.odds()[1]) / law.mean)
        g = g if law.dispersion is None else g * (1 + law.dispersion)
        return cls(log_p0, g, rho, c, c if f is None else c + f)


def log_sums(
    terms: Terms,
    first: np.ndarray,
    last: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
) -> np.ndarray:
    """log of the sum of weight * p_n over first..last, for arrays that are (sums, batch).

    `last` must descend, and a sum with last = -1 is empty. With `weights` = (table, entry, start),
    sum i weighs p_n by table[entry[start[i] + n]]. Without them, each sum is its last p_n.
    """
    shapes = [np.shape(each) for each in (*terms, *(weights or ())[:1])]
    shape = last.size, max(each[-1] for each in shapes if each)
    out = np.array(np.broadcast_to(terms.log_p0, shape))
    result, steps = np.zeros(shape), np.arange(last[0] + 2)
    running = np.searchsorted(-last, -steps, side="right").tolist()
    waiting = np.searchsorted(-np.minimum.accumulate(first), -steps).tolist()
    state = (*np.ones((3, *shape)), np.empty(shape), out, result)
    gain = np.broadcast_to(terms.g, shape)
    coefficients = [each if each is None else np.broadcast_to(each, shape) for each in terms[2:]]
    period, k = _period(terms, last[0]), -1
    for n in range(last[0] + 1):
        if k != running[n]:
            k = running[n]
            p, u, w, spare, log_scale, total = (each[:k] for each in state)
            rho, c, f = (each if each is None else each[:k] for each in coefficients)
            g = gain[:k]
        if n:
            np.multiply(g, p if rho is None else w, out=p)
            if f is not None:
                p += np.multiply(f, u, out=spare)
            p *= 1 / n
            if c is not None:
                u *= c
                u += p
            if rho is not None:
                w *= rho
                w += p if c is None else u
        if weights is None:
            total[running[n + 1] :] = p[running[n + 1] :]
        elif (a := waiting[n]) < k:
            table, entry, start = weights
            total[a:] += np.multiply(table[entry[start[a:k] + n]], p[a:], out=spare[a:])
        if n and not n % period:
            np.add(p if rho is None else w, total, out=spare)
            for each in (
                (p, total) + ((u,) if c is not None else ()) + ((w,) if rho is not None else ())
            ):
                each /= spare
            log_scale += np.log(spare, out=spare)
    with np.errstate(divide="ignore"):
        return np.add(out, np.log(result, out=result), out=out)


def _period(terms: Terms, last: int) -> int:
    """How many steps can pass between rescalings before the state changes by e^100."""
    gain = terms.g if terms.f is None else terms.g + terms.f
    fall = max(gain.min() / (last + 2), 0 if terms.rho is None else terms.rho.min())
    return max(1, int(100 / max(np.log(2 + gain.max()), -np.log(fall))))


class Walk:
    """log p_n for n = 0, 1, ..., in flat arrays from which finished elements can be dropped."""

    def __init__(self, law: BirthDeathLaw) -> None:
        terms = Terms.of(law)
        self.n, self.at = 0, np.arange(law.mean.size)
        rest = (0.0 if each is None else each for each in terms)
        self._state = np.array(np.broadcast_arrays(*rest, 1.0, 1.0))

    @property
    def log_p(self) -> np.ndarray:
        """log p_n of the elements `at`."""
        return self._state[0]

    def step(self) -> None:
        """Go on to the next n. The state holds u and w as multiples of p_n."""
        log_p, g, rho, c, f, u, w = self._state
        self.n += 1
        ratio = (g * w + f * u) / self.n
        log_p += np.log(ratio)
        u[:] = 1 + c * u / ratio
        w[:] = u + rho * w / ratio

    def keep(self, kept: np.ndarray) -> None:
        """Drop the other elements."""
        if not kept.all():
            self.at, self._state = self.at[kept], self._state[:, kept]
