"""The terms P(Z = z) f(z) of a sum over the true count, for as long as they matter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...errors import BdpremError
from ..parts import Count, Values

_TERMS_AT_ONCE = 2**20
_FIRST_WIDTH = 32
_NEGLIGIBLE = -36.0  # the log of the share of a sum that may be left out
_HOPELESS = -700.0  # a long sum may leave out anything whose log is below this
_LONG, _TOO_LONG = 2_000, 2_000_000


@dataclass(frozen=True)
class Terms:
    """Many sums, with an element for each in every array.

    Attributes:
        count: Gives P(Z = z).
        at: Its quantities.
        log_factor: Gives log f(z) for some of the elements, and for a row of z for each.
        kind: Elements of one kind have the same f and the same `first`, so f is computed once.
        first: The least z of each sum.
        last: The largest, which may be infinite.
    """

    count: Count
    at: Values
    log_factor: Callable[[np.ndarray, np.ndarray], np.ndarray]
    kind: np.ndarray
    first: np.ndarray
    last: np.ndarray

    def log_sum(self) -> np.ndarray:
        """The log of each sum."""
        out = np.full(self.kind.size, -np.inf)
        for elements, _, _, log_total in self._blocks():
            out[elements] = log_total
        return out

    def mean(self) -> np.ndarray:
        """The mean of z, with the terms as weights."""
        out = np.zeros(self.kind.size)
        for elements, z, share, _ in self._blocks():
            out[elements] = out[elements] * (1 - share.sum(axis=1)) + (z * share).sum(axis=1)
        return out

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """A draw of z, with the terms as weights. Each block replaces it with its own share."""
        out = self.first.copy()
        for elements, z, share, _ in self._blocks():
            place = np.sum(share.cumsum(axis=1) <= rng.random((elements.size, 1)), axis=1)
            here = place < z.shape[1]
            out[elements[here]] = z[here, place[here]]
        return out

    def _blocks(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Some elements, their next z, those terms' shares of the sum so far, and its log."""
        order, size = np.argsort(self.kind, kind="stable"), _TERMS_AT_ONCE // _FIRST_WIDTH
        last = np.minimum(self.last, self.count.largest)
        for start in range(0, order.size, size):
            elements, done = order[start : start + size], 0
            log_total, log_peak = np.full((2, elements.size), -np.inf)
            while elements.size:
                left = np.max(last[elements] - self.first[elements]) + 1 - done
                width = min(max(done, _FIRST_WIDTH), _TERMS_AT_ONCE // elements.size, max(left, 2))
                z = self.first[elements, None] + done + np.arange(int(width))
                done += z.shape[1]
                with np.errstate(divide="ignore", invalid="ignore"):
                    log_p, log_f = self._factors(elements, z)
                    terms = np.where(z <= last[elements, None], log_p + log_f, -np.inf)
                    log_total = np.logaddexp(log_total, logsumexp(terms, axis=1))
                    log_peak = np.maximum(log_peak, log_f.max(axis=1))
                    # Once f has passed its peak it only falls. Until then it is taken as 1.
                    log_rest = _log_tail(log_p) + np.where(log_f[:, -1] < log_peak, log_f[:, -1], 0)
                share = np.exp(terms - np.maximum(log_total, -1e300)[:, None])
                yield elements, z, share, log_total
                least = np.maximum(log_total + _NEGLIGIBLE, _HOPELESS if done > _LONG else -np.inf)
                going = (z[:, -1] < last[elements]) & (log_rest > least)
                elements, log_total, log_peak = elements[going], log_total[going], log_peak[going]
                if elements.size and done > _TOO_LONG:
                    raise BdpremError(
                        f"A true count may be above {_TOO_LONG:,}, which is too large to sum over. "
                        "Check that the fit has converged, and the units of any offset."
                    )

    def _factors(self, elements: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """log P(Z = z) and log f(z)."""
        _, one, same = np.unique(self.kind[elements], return_index=True, return_inverse=True)
        at = {each.part: self.at[each.part][elements, None] for each in self.count.regressions}
        return self.count.log_pmf(z, at), self.log_factor(elements[one], z[one])[same]


def _log_tail(log_p: np.ndarray) -> np.ndarray:
    """About log P(Z > z) at the end of each row of log probabilities, as if they fell evenly."""
    fall = log_p[:, -1] - log_p[:, -2]
    tail = np.where(fall < 0, log_p[:, -1] + fall - np.log(-np.expm1(fall)), 0.0)
    return np.where(log_p[:, -1] == -np.inf, -np.inf, np.minimum(tail, 0))
