"""What the recall and the recording make of a true count z, as the factor of a sum over z."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...distributions.sums import ragged
from ...regressions import CEILING, heaping_parts
from ..composition import NO_END, Composition
from ..distinct import kinds
from ..parts import Values
from .terms import Terms

_CELLS_AT_ONCE = 2**20
_LITTLE = 1e-6  # below this, one minus a probability has lost too many digits
_CANCELLED = 1e-14  # at most this much


def flatten(
    at: Values, *others: np.ndarray
) -> tuple[tuple[int, ...], dict[str, np.ndarray], list[np.ndarray]]:
    """The shape that all these broadcast to, and each of them laid flat."""
    arrays = np.broadcast_arrays(*at.values(), *others)
    flat = [array.ravel() for array in arrays]
    return arrays[0].shape, dict(zip(at, flat, strict=False)), flat[len(at) :]


@dataclass(frozen=True)
class GivenZ:
    """`at` and the methods' arguments are flat, with an element for each sum."""

    parts: Composition
    at: Values

    def reports(self, low: np.ndarray, high: np.ndarray, record: np.ndarray) -> Terms:
        """The terms P(Z = z) P(low <= Y <= high | z). A record leaves one of them."""
        top = np.minimum(high, NO_END).astype(np.int64)
        first, last = (np.where(record < 0, end, record) for end in self.parts.sources(low, high))
        settled = np.where(np.isinf(high), low, top) + max(
            self.parts.recording.multiples, default=0
        )

        def log_factor(which: np.ndarray, z: np.ndarray) -> np.ndarray:
            return self.log_given(which, low, high, z)

        return self._terms(log_factor, first, last, settled, low, top)

    def log_given(
        self, which: np.ndarray, low: np.ndarray, high: np.ndarray, z: np.ndarray
    ) -> np.ndarray:
        """log P(low <= Y <= high | z) for some elements, and a row of z for each."""
        out, closed = np.zeros(z.shape), np.isfinite(high[which])
        top = np.minimum(high, NO_END).astype(np.int64)
        out[closed] = self._log_band(which[closed], low, top, z[closed])
        above = ~closed & (low[which] > 0)
        out[above] = self._log_at_least(which[above], low, z[above])
        return out

    def of(self, function: Callable[[np.ndarray, Values], np.ndarray]) -> Terms:
        """The terms of the mean of a function of z and of the quantities in `reads`."""
        return self._terms(lambda which, z: np.log(function(z, self._of(which))))

    def _terms(
        self, log_factor: Callable[[np.ndarray, np.ndarray], np.ndarray], *known: np.ndarray
    ) -> Terms:
        """`known` is any `first`, `last` and `settled`, and then all else that f depends on."""
        size, zeros = self.at["mean"].size, np.zeros(self.at["mean"].size, dtype=np.int64)
        first, last, settled, *others = known or (zeros, np.full(size, np.inf), zeros)
        last = np.minimum(last, self.at.get(CEILING, self.parts.count.largest))
        kind = kinds(first, last, *others, *(self.at[part] for part in self.reads))
        return Terms(self.parts.count, self.at, log_factor, kind, first, last, settled)

    @property
    def reads(self) -> list[str]:
        """The quantities that the recall and the recording read."""
        own = [*self.parts.recall.reads, *heaping_parts(self.parts.recording.multiples)]
        return [*own, CEILING] if CEILING in self.at else own

    def _of(self, which: np.ndarray) -> dict[str, np.ndarray]:
        """Those quantities for some elements, each as a column."""
        return {part: self.at[part][which, None] for part in self.reads}

    def _log_band(
        self, which: np.ndarray, low: np.ndarray, high: np.ndarray, z: np.ndarray
    ) -> np.ndarray:
        """log P(low <= Y <= high | z) for some elements, and a row of z for each.

        It is the sum of P(R = r | z) P(low <= Y <= high | R = r) over the recalled counts r.
        """
        recording = self.parts.recording
        first, last = recording.sources(low[which], high[which])
        if CEILING in self.at:
            last = np.minimum(last, self.at[CEILING][which].astype(np.int64))
        out, width = np.empty(z.shape), last - first + 1
        cuts = np.flatnonzero(np.diff(np.cumsum(width) * z.shape[1] // _CELLS_AT_ONCE)) + 1
        for some in np.split(np.arange(which.size), cuts) if which.size else []:
            run, step = ragged(width[some])
            owner = some[run]
            r, at = (first[owner] + step)[:, None], self._of(which[owner])
            band = low[which[owner], None], high[which[owner], None]
            terms = self._log_recalled(r, z[owner], at) + recording.log_pmf(*band, r, at)
            if run.size > some.size:
                terms = np.logaddexp.reduceat(terms, np.flatnonzero(step == 0), axis=0)
            out[some] = terms
        return out

    def _log_recalled(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        """The recall's log pmf, once for each distinct row, as neighbouring bands share counts."""
        recall = self.parts.recall
        kind = kinds(r[:, 0], z[:, 0], z[:, -1], *(at[part][:, 0] for part in recall.reads))
        _, one, same = np.unique(kind, True, True)
        return recall.log_pmf(r[one], z[one], {part: at[part][one] for part in recall.reads})[same]

    def _log_at_least(self, which: np.ndarray, low: np.ndarray, z: np.ndarray) -> np.ndarray:
        """log P(Y >= low | z), as what the smaller reports leave.

        Where that is little it has lost digits, and the sum of the reports near low may be better.
        Both can only fall short.
        """
        left = -np.expm1(self._log_band(which, 0 * low, low - 1, z)) - _CANCELLED
        out, unsure = np.log(np.maximum(left, 0)), (left < _LITTLE).any(axis=1)
        top = 3 * low + 2 * max(self.parts.recording.multiples, default=0)
        out[unsure] = np.maximum(out[unsure], self._log_band(which[unsure], low, top, z[unsure]))
        return out
