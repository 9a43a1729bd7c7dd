"""The terms P(Z = z) f(z) of a sum over the true count, for as long as they matter."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...errors import BdpremError
from ..distinct import kinds
from ..parts import Count, Values

_TERMS_AT_ONCE = 2**20
_FIRST_WIDTH = 32
_NEGLIGIBLE = -32.0  # the log of the share of a sum that may be left out
_HOPELESS = -700.0  # a long sum may leave out anything whose log is below this
_LONG, _TOO_LONG = 2_000, 2_000_000


@dataclass(frozen=True)
class Terms:
    """Many sums, with an element for each in every array.

    Attributes:
        count: Gives P(Z = z).
        at: Its quantities.
        log_factor: Gives log f(z) for some of the elements, and for a row of z for each.
        kind: Elements of one kind have the same f and the same ends, so f is computed once.
        first: The least z of each sum.
        last: The largest, which may be infinite.
        settled: Beyond this z, an f that has begun to fall does not rise again.
    """

    count: Count
    at: Values
    log_factor: Callable[[np.ndarray, np.ndarray], np.ndarray]
    kind: np.ndarray
    first: np.ndarray
    last: np.ndarray
    settled: np.ndarray

    def log_sum(self) -> np.ndarray:
        """The log of each sum."""
        out = np.full(self._one.size, -np.inf)
        for block in self._blocks():
            out[block.sums] = block.log_total
        return out[self._same]

    def mean(self) -> np.ndarray:
        """The mean of z, with the terms as weights."""
        out = np.zeros(self._one.size)
        for block in self._blocks():
            share, z = block.share, block.start[:, None] + np.arange(block.terms.shape[1])
            out[block.sums] = out[block.sums] * (1 - share.sum(axis=1)) + (z * share).sum(axis=1)
        return out[self._same]

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """A draw of z, with the terms as weights. Each block replaces it with its own share."""
        out = self.first.copy()
        for block in self._blocks():
            row = np.full(self._one.size, -1)
            row[block.sums] = np.arange(block.sums.size)
            elements = np.flatnonzero(row[self._same] >= 0)
            row, width = row[self._same[elements]], block.terms.shape[1]
            # The rows' running shares are set two apart, so that one search serves them all.
            ladder = block.share.cumsum(axis=1) + 2 * np.arange(block.sums.size)[:, None]
            drawn = 2 * row + rng.random(row.size)
            place = np.searchsorted(ladder.ravel(), drawn, side="right") - row * width
            out[elements[place < width]] = (block.start[row] + place)[place < width]
        return out

    @cached_property
    def _count_kind(self) -> np.ndarray:
        return kinds(self.first, *(self.at[part] for part in self.count.reads))

    @cached_property
    def _same(self) -> np.ndarray:
        """Each element's place among the distinct sums."""
        return kinds(self.kind, self._count_kind)

    @cached_property
    def _one(self) -> np.ndarray:
        """An element for each distinct sum."""
        one = np.zeros(self._same.max(initial=-1) + 1, dtype=np.int64)
        one[self._same] = np.arange(self._same.size)
        return one

    def _blocks(self) -> Iterator[_Block]:
        order, size = np.argsort(self.kind[self._one]), _TERMS_AT_ONCE // _FIRST_WIDTH
        for at in range(0, order.size, size):
            sums, done = order[at : at + size], 0
            log_total, log_peak = np.full((2, sums.size), -np.inf)
            while sums.size:
                elements = self._one[sums]
                start, last = self.first[elements] + done, self.last[elements]
                widest = min(max(done // 2, _FIRST_WIDTH), _TERMS_AT_ONCE // sums.size)
                width = int(np.clip(np.max(last - start) + 1, 2, widest))
                done, end = done + width, start + width - 1
                with np.errstate(divide="ignore", invalid="ignore"):
                    terms, log_tail, log_f, highest = self._terms(elements, start, width)
                    top = np.maximum(terms.max(axis=1), -1e300)
                    terms = np.exp(terms - top[:, None], out=terms)
                    log_total = np.logaddexp(log_total, top + np.log(terms.sum(axis=1)))
                yield _Block(sums, start, terms, top, log_total)

                # Once f has passed its peak it only falls. Until then it is taken as 1.
                log_peak = np.maximum(log_peak, highest)
                is_falling = (log_f < log_peak) & (end > self.settled[elements])
                log_rest = log_tail + np.where(is_falling, log_f, 0)
                least = np.maximum(log_total + _NEGLIGIBLE, _HOPELESS if done > _LONG else -np.inf)
                going = (end < last) & (log_rest > least)
                sums, log_total, log_peak = sums[going], log_total[going], log_peak[going]
                if sums.size and done > _TOO_LONG:
                    raise BdpremError(
                        f"A true count may be above {_TOO_LONG:,}, which is too large to sum over. "
                        "Check that the fit has converged, and the units of any offset."
                    )

    def _terms(self, elements: np.ndarray, start: np.ndarray, width: int) -> list[np.ndarray]:
        """The next terms' logs, log P(Z beyond them), and the last and the highest log f."""
        steps = np.arange(width)
        _, one, same_p = np.unique(self._count_kind[elements], True, True)
        at = {part: self.at[part][elements[one], None] for part in self.count.reads}
        log_p = self.count.log_pmf(start[one, None] + steps, at)

        _, one, same_f = np.unique(self.kind[elements], True, True)
        z, last = start[one, None] + steps, self.last[elements[one], None]
        log_f = self.log_factor(elements[one], np.minimum(z, last).astype(np.int64))
        log_f = np.where(z <= last, log_f, -np.inf)
        ends = _log_tail(log_p)[same_p], log_f[same_f, -1], log_f.max(axis=1)[same_f]
        return [log_p[same_p] + log_f[same_f], *ends]


class _Block(NamedTuple):
    """The next terms of some of the distinct sums."""

    sums: np.ndarray
    start: np.ndarray  # each one's first z
    terms: np.ndarray  # as (sum, z), over exp(log_scale)
    log_scale: np.ndarray
    log_total: np.ndarray  # of these and all before

    @property
    def share(self) -> np.ndarray:
        """The terms, as shares of that total."""
        return (
            self.terms
            * np.exp(self.log_scale - np.maximum(self.log_total, self.log_scale))[:, None]
        )


def _log_tail(log_p: np.ndarray) -> np.ndarray:
    """About log P(Z > z) at the end of each row of log probabilities, as if they fell evenly."""
    fall = log_p[:, -1] - log_p[:, -2]
    tail = np.where(fall < 0, log_p[:, -1] + fall - np.log(-np.expm1(fall)), 0.0)
    return np.where(log_p[:, -1] == -np.inf, -np.inf, np.minimum(tail, 0))
