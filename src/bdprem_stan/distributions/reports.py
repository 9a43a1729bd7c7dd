"""What is known of each row's count: its report, and perhaps a record."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .sums import Sums, Weights


class Reports:
    """Each row's report lies in low..high, where high is inf for an open band.

    `record` is the true count, or -1 where it is not known, and a row with no report has the band
    0..inf.
    """

    def __init__(
        self,
        low: np.ndarray,
        high: np.ndarray | None = None,
        record: np.ndarray | None = None,
        multiples: Sequence[int] = (),
    ) -> None:
        self.low = np.asarray(low, dtype=np.int64)
        self.high = np.asarray(low if high is None else high, dtype=float)
        self.record = np.full_like(self.low, -1) if record is None else np.asarray(record, np.int64)
        self.multiples = tuple(int(k) for k in multiples)
        self.known = np.flatnonzero(self.record >= 0)
        self.unknown = np.flatnonzero(self.record < 0)

    def sums(self, rows: np.ndarray) -> Sums:
        """The sums that give these rows' probabilities."""
        return Sums.of(rows, self.low, self.high, self.multiples)

    def take(self, rows: Any) -> Reports:
        """Some of the rows."""
        return Reports(self.low[rows], self.high[rows], self.record[rows], self.multiples)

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
