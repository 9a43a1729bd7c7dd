"""What is known of each row's count: its report, and perhaps a record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .sums import Sums, Weights


class Reports:
    """Each row's report lies in low..high, where high is inf for an open band.

    `record` is the true count, or -1 where it is not known, and a row with no report has the band
    0..inf. `ceiling` is the most that each count can be, if there is a limit.
    """

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray | None = None,
        record: np.ndarray | None = None,
        multiples: Sequence[int] = (),
        ceiling: np.ndarray | None = None,
    ) -> None:
        self.low = np.asarray(low, dtype=np.int64)
        self.high = np.asarray(low if high is None else high, dtype=float)
        self.record = np.full_like(self.low, -1) if record is None else np.asarray(record, np.int64)
        self.multiples = tuple(int(k) for k in multiples)
        self.ceiling = None if ceiling is None else np.asarray(ceiling, dtype=np.int64)
        self.known = np.flatnonzero(self.record >= 0)
        self.unknown = np.flatnonzero(self.record < 0)

    def sums(self, rows: np.ndarray) -> Sums:
        """The sums that give these rows' probabilities."""
        sums = Sums.of(rows, self.low, self.reach, self.multiples)
        if self.ceiling is None:
            return sums
        return replace(sums, last=np.minimum(sums.last, self.ceiling[sums.row]))

    @cached_property
    def reach(self) -> np.ndarray:
        """`high`, where a report at the ceiling also holds the counts that were rounded past it."""
        if self.ceiling is None:
            return self.high
        past = self.ceiling + max(self.multiples, default=0) // 2
        return np.where(self.reported & (self.high >= self.ceiling), past, self.high)

    def take(self, rows: Any) -> Reports:
        """Some of the rows."""
        ceiling = None if self.ceiling is None else self.ceiling[rows]
        return Reports(self.low[rows], self.high[rows], self.record[rows], self.multiples, ceiling)

    @cached_property
    def reported(self) -> np.ndarray:
        """Which rows have a report."""
        return (self.low > 0) | np.isfinite(self.high)

    @property
    def plain(self) -> bool:
        """Whether every row has an exact report, and none has a record."""
        return not (self.multiples or self.known.size or np.any(self.low != self.high))

    @cached_property
    def weighted(self) -> bool:
        """Whether there is heaping or a band. A missing report is no band."""
        return bool(self.multiples) or bool(np.any((self.low != self.high) & self.reported))

    @cached_property
    def weights(self) -> Weights:
        """The weights of every row's sums."""
        sums = self.sums(np.arange(self.low.size))
        return Weights.of(sums.low, sums.high, self.multiples)
