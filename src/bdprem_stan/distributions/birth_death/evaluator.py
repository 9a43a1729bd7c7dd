"""A study's reports and records under the birth-death law, prepared once for many evaluations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from .. import rounding
from ..reports import Reports
from ..sums import Sums
from . import mixture, unrounding
from .law import BirthDeathLaw
from .recorded import Recorded
from .unrecorded import Unrecorded

_BATCH_ELEMENTS = 2**20
_FLAT_ELEMENTS = 2**14


class Evaluator:
    """The methods take a law that broadcasts to (..., rows), and give arrays of that shape.

    Its parts may be 0 or inf, since they are held between 1e-50 and 1e50.
    """

    def __init__(self, reports: Reports) -> None:
        self.reports = reports

    @cached_property
    def _unrecorded(self) -> Unrecorded:
        """The rows with no record."""
        return Unrecorded(
            self.reports.sums(self.reports.unknown),
            self.reports.weights if self.reports.weighted else None,
        )

    @cached_property
    def _recorded(self) -> tuple[Unrecorded, Recorded]:
        records = Unrecorded(
            Sums.of(self.reports.known, self.reports.record, self.reports.record, ()), None
        )
        return records, Recorded(
            self.reports.sums(self.reports.known), self.reports.record, self.reports.weights
        )

    def log_likelihood(self, law: BirthDeathLaw) -> np.ndarray:
        """log P(report), or with a record log P(z) + log P(report | z)."""

        def fill(out: np.ndarray, law: BirthDeathLaw) -> None:
            out[self._unrecorded.sums.rows] = self._unrecorded.log_probability(law)
            if self.reports.known.size:
                records, reports = self._recorded
                out[self.reports.known] = records.log_probability(
                    BirthDeathLaw(law.mean, law.dispersion)
                )
                if reports.sums.rows.size:
                    out[reports.sums.rows] += reports.log_probability(law)

        return self._by_batch(law, fill)

    def true_mean(self, law: BirthDeathLaw) -> np.ndarray:
        """E(Z | report), which is the record where there is one."""

        def fill(out: np.ndarray, law: BirthDeathLaw) -> None:
            log_p = self._unrecorded.log_probability
            out[self._unrecorded.sums.rows] = log_p(law, size_biased=True) - log_p(law)
            law = law.bounded()
            alive = np.exp(out) * law.mean / (1 + law.odds()[1])
            out[:] = alive + law.forgotten(alive)[0]
            out[self.reports.known] = self.reports.record[self.reports.known, None]

        return self._by_batch(law, fill)

    def draw_true(self, law: BirthDeathLaw, rng: np.random.Generator) -> np.ndarray:
        """Exact draws of Z given the report, which are the record where there is one."""
        shape, top = self._shape(law), np.minimum(self.reports.high, 2**53).astype(np.int64)
        first, last = rounding.window(self.reports.low, top, self.reports.multiples)
        out = np.array(
            np.broadcast_to(np.where(self.reports.record < 0, first, self.reports.record), shape)
        )
        if (rows := np.flatnonzero((self.reports.record < 0) & (first < last))).size:
            low, high, some = self.reports.low[rows], self.reports.high[rows], law.rows(rows)
            log_p = Evaluator(self.reports.take(rows)).log_likelihood(some)
            for at, row, flat in _pieces(law, shape, rows):
                known = log_p[(*at[:-1], row)]
                out[at] = unrounding.draw_recalled(
                    low[row], high[row], known, flat, self.reports.multiples, rng
                )
        if law.rate is not None:
            for at, _, flat in _pieces(law, shape, self.reports.unknown):
                out[at] = mixture.draw_true(out[at], flat, rng)
        return out

    def _shape(self, law: BirthDeathLaw) -> tuple[int, ...]:
        if len(law.heaping) != len(self.reports.multiples) + bool(self.reports.multiples):
            raise ValueError("The law's heaping needs one array for each multiple, and one more.")
        return np.broadcast_shapes(law.shape, self.reports.low.shape)

    def _by_batch(
        self, law: BirthDeathLaw, fill: Callable[[np.ndarray, BirthDeathLaw], None]
    ) -> np.ndarray:
        shape = self._shape(law)
        out = np.empty((int(np.prod(shape[:-1])), shape[-1]))
        if out.size:
            for at, some in law.batches(
                shape[:-1], int(np.clip(_BATCH_ELEMENTS // shape[-1], 8, 2048))
            ):
                fill(block := np.zeros(out[at].shape[::-1]), some)
                out[at] = block.T
        return out.reshape(shape)


def report_moments(
    law: BirthDeathLaw, multiples: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """E(Y) and Var(Y) of the written report, before any band, in the law's shape."""
    shape = law.shape or (1,)
    mean, variance = np.empty((2, *shape))
    if multiples:
        for at, _, flat in _pieces(law, shape, np.arange(shape[-1])):
            mean[at], variance[at] = unrounding.moments(flat, tuple(multiples))
    else:
        mean[:], variance[:] = law.bounded().recalled_moments()
    return mean.reshape(law.shape), variance.reshape(law.shape)


def _pieces(
    law: BirthDeathLaw, shape: tuple[int, ...], rows: np.ndarray
) -> Iterator[tuple[tuple[np.ndarray, ...], np.ndarray, BirthDeathLaw]]:
    """These rows' elements, some at a time: their indices, places in `rows` and flat laws."""
    whole, size = law.map(lambda part: np.broadcast_to(part, shape)), int(np.prod(shape[:-1]))
    for start in range(0, size * rows.size, _FLAT_ELEMENTS):
        flat = np.arange(start, min(start + _FLAT_ELEMENTS, size * rows.size))
        row, *lead = np.unravel_index(flat, (rows.size, *shape[:-1]))
        yield (at := (*lead, rows[row])), row, whole.at(at).bounded()
