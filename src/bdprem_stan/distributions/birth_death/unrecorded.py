"""The probability of a report with Z summed out, in blocks that fit the processor's cache."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import gammaln

from ..sums import Sums, Weights
from . import mixture, recurrence
from .law import BirthDeathLaw
from .products import Factors
from .recurrence import Terms

_BLOCK = 12_000  # elements of each of the recurrence's arrays
_LARGE = 200  # counts above this have a quicker way than the recurrence, if they are exact
_FEW = 200  # elements that are not worth a step of the recurrence


class Unrecorded:
    """Sums of weight * P(R = r), from the longest down. With no weights, every report is exact."""

    def __init__(self, sums: Sums, weights: Weights | None) -> None:
        self.sums, self.weights = sums, weights
        self.order = np.argsort(-sums.last, kind="stable")
        self.row, self.first, self.last = (x[self.order] for x in (sums.row, sums.first, sums.last))
        self.start = (sums.last if weights is None else weights.starts(sums))[self.order]
        self._large = int(np.sum(self.last > _LARGE)) if weights is None else 0

    def log_probability(self, law: BirthDeathLaw, *, size_biased: bool = False) -> np.ndarray:
        """log P(report) of `sums.rows`, for a law whose arrays are (all rows, batch).

        If `size_biased`, each outcome is weighted by J / E(J).
        """
        batch, shift = law.shape[-1], int(size_biased)
        out, done = np.empty((self.row.size, batch)), 0
        if self._large and not size_biased:
            large = self._log_large(law, batch)
            done = len(large)
            out[self.order[:done]] = large
        table = None if self.weights is None else self.weights.table(law.heaping)
        for start in range(done, self.row.size, size := max(1, _BLOCK // batch)):
            at, weights = slice(start, start + size), None
            if self.weights is not None and table is not None:
                weights = table, self.weights.entry, self.start[at] + shift
            terms = (Terms.size_biased if size_biased else Terms.of)(law.block(self.row[at]))
            first, last = self.first[at] - shift, self.last[at] - shift
            out[self.order[at]] = recurrence.log_sums(terms, first, last, weights)
        return self.sums.combine(out)

    def _log_large(self, law: BirthDeathLaw, batch: int) -> np.ndarray:
        """The largest exact reports: by a closed form if there is one, or else a few by mixture."""
        if law.false_reports is not None or not (law.rate is None or law.dispersion is None):
            shape = min(self._large, _FEW // batch), batch
            r = np.repeat(self.last[: shape[0]], batch)
            law = law.block(self.row[: shape[0]]).flat(shape)
            return mixture.log_probability(r, law).reshape(shape)
        y, law = self.last[: self._large, None], law.block(self.row[: self._large])
        terms = Terms.of(law)
        out = terms.log_p0 + y * np.log(terms.g) - gammaln(y + 1)
        if terms.rho is None:
            return out
        log_w = np.broadcast_to(np.log(terms.rho / terms.g), out.shape)
        factors = self._rising if law.rate is None else self._laguerre
        # Past w = e^100 only the product's leading power counts.
        return (
            out + factors.log_q(np.minimum(log_w, 100).T).T + (y - 1) * np.maximum(log_w - 100, 0)
        )

    @cached_property
    def _laguerre(self) -> Factors:
        return Factors.of(self.last[: self._large])

    @cached_property
    def _rising(self) -> Factors:
        return Factors.of(self.last[: self._large], rising=True)
