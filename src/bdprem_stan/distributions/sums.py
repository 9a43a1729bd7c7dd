"""Reports as weighted sums over the recalled counts that could have given them.

An exact report or a closed band is one sum. An open band is P(Y > 0) - P(0 < Y < low), which
cancels where little is left. But then the probabilities fall so fast that the sum from low to
3 low is the whole tail.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from . import rounding

_LITTLE = 2e-6


def ragged(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these sizes laid end to end: each element's run, and its place in the run."""
    run = np.repeat(np.arange(sizes.size), sizes)
    return run, np.arange(run.size) - (np.cumsum(sizes) - sizes)[run]


@dataclass(frozen=True)
class Weights:
    """The chance that a recalled count is written inside a band, for each count and band.

    The chances that differ make a short table, whose first two entries are 0 and 1.
    """

    multiples: tuple[int, ...]
    count: np.ndarray  # each entry's recalled count
    inside: np.ndarray  # (K + 1, entries): whether each way of writing it lands in the band
    bands: dict[tuple[int, int], int]  # where each band's run of `entry` starts
    entry: np.ndarray  # for each band, the entries of the counts 0, 1, ..., its last

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, multiples: tuple[int, ...]) -> Weights:
        """The weights of these closed bands."""
        low, high = np.unique([low, high], axis=1)
        first, last = rounding.window(low, high, multiples)
        starts = np.cumsum(last + 1) - (last + 1)
        band, step = ragged(last - first + 1)
        r = first[band] + step
        ways = rounding.written(r, multiples)
        inside = (low[band] <= ways) & (ways <= high[band])
        unsure = ~inside.all(axis=0)
        entry = np.zeros(np.sum(last + 1), dtype=np.int32)
        entry[starts[band] + r] = np.where(unsure, 1 + np.cumsum(unsure), 1)
        return cls(
            multiples,
            np.concatenate([[0, 0], r[unsure]]),
            np.hstack([np.tile([False, True], (len(ways), 1)), inside[:, unsure]]),
            dict(zip(zip(low.tolist(), high.tolist(), strict=True), starts.tolist(), strict=True)),
            entry,
        )

    def starts(self, sums: Sums) -> np.ndarray:
        """Where each sum's run of `entry` starts."""
        bands = zip(sums.low.tolist(), sums.high.tolist(), strict=True)
        return np.array([self.bands[band] for band in bands], dtype=np.int64)

    def table(self, heaping: Sequence[np.ndarray]) -> np.ndarray:
        """The entries by the batch, for heaping whose arrays are (1, batch)."""
        if any(len(part) > 1 for part in heaping):
            raise ValueError("Heaping must be the same for every row.")
        # Neighbours in a batch often differ in something else.
        columns = np.vstack(np.broadcast_arrays(*heaping)) if heaping else np.zeros((0, 1))
        is_new = np.append(True, (columns[:, 1:] != columns[:, :-1]).any(axis=0))
        chances = rounding.chances(
            self.count[:, None], self.multiples, list(columns[:, None, is_new])
        )
        table = np.sum(chances * self.inside[..., None], axis=0)
        table[1:] = np.maximum(table[1:], 1e-50)
        return table.take(np.cumsum(is_new) - 1, axis=1)


@dataclass(frozen=True)
class Sums:
    """The sums of some rows' reports, each the probability of a closed band.

    They are: one for each closed report; then for the open bands, those of 0; and for those with
    low > 1, those of 1..low - 1 and then those of the tails.
    """

    rows: np.ndarray  # the closed reports, and then the open bands from the highest down
    closed: int
    row: np.ndarray  # this and the rest have an element for each sum
    low: np.ndarray
    high: np.ndarray
    first: np.ndarray  # the recalled counts that it runs over
    last: np.ndarray

    @classmethod
    def of(
        cls, rows: np.ndarray, low: np.ndarray, high: np.ndarray, multiples: tuple[int, ...]
    ) -> Sums:
        """The sums of these rows among all the reports. The band 0..open needs none."""
        closed = rows[np.isfinite(high[rows])]
        open_ = rows[np.isinf(high[rows]) & (low[rows] > 0)]
        open_ = open_[np.argsort(-low[open_], kind="stable")]
        above_one = open_[low[open_] > 1]
        bottom = low[above_one]
        top = 3 * bottom + 2 * max(multiples, default=0)
        lows = np.concatenate([low[closed], 0 * open_, np.ones_like(bottom), bottom])
        highs = np.concatenate([high[closed].astype(np.int64), 0 * open_, bottom - 1, top])
        row = np.concatenate([closed, open_, above_one, above_one])
        first, last = rounding.window(lows, highs, multiples)
        return cls(np.concatenate([closed, open_]), closed.size, row, lows, highs, first, last)

    @property
    def open(self) -> int:
        """The number of open bands."""
        return self.rows.size - self.closed

    @property
    def tails(self) -> int:
        """The number of open bands with low > 1."""
        return (self.row.size - self.rows.size) // 2

    def combine(self, log_sum: np.ndarray) -> np.ndarray:
        """The log probability of each of `rows`, given the sums' along the first axis."""
        if not self.open:
            return log_sum
        closed, zero, below, tail = np.split(
            log_sum, np.cumsum([self.closed, self.open, self.tails])
        )
        with np.errstate(divide="ignore"):
            out = np.log(-np.expm1(zero))
        positive = np.maximum(out[: self.tails], -1e300)
        left = np.maximum(-np.expm1(np.minimum(below - positive, 0)), _LITTLE)
        # The tail's sum is the better one wherever it leaves out less than rounding error.
        error = 1e-15 * self.low[self.low.size - self.tails :, None]
        short = left - np.exp(np.minimum(tail - positive, 0)) > error
        out[: self.tails] = np.where(short & (left > _LITTLE), positive + np.log(left), tail)
        return np.concatenate([closed, out])
