"""The probability of a report given a record of the true count.

The recurrence in r is unstable given z, so each recalled count is worked out on its own.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..sums import Sums, Weights, ragged
from . import mixture
from .law import BirthDeathLaw
from .record_roots import Roots

_AT_ONCE = 2048  # pairs times the batch


class Recorded:
    """Sums of weight * P(r | z), over pairs (r, z) that are laid end to end."""

    def __init__(self, sums: Sums, record: np.ndarray, weights: Weights) -> None:
        self.sums, self.weights, self.width = sums, weights, sums.last - sums.first + 1
        self.owner, step = ragged(self.width)
        self.r, self.z = sums.first[self.owner] + step, record[sums.row[self.owner]]
        self.entry = weights.entry[weights.starts(sums)[self.owner] + self.r]

    @cached_property
    def roots(self) -> Roots:
        """What the pairs need where there are no false reports."""
        return Roots.of(self.r, self.z)

    def log_probability(self, law: BirthDeathLaw) -> np.ndarray:
        """log P(report | z) of `sums.rows`, for a law whose arrays are (all rows, batch)."""
        law = BirthDeathLaw(
            np.ones((1, 1)), None, law.rate, law.bias, law.false_reports, law.heaping
        )
        batch, ends = law.shape[-1], np.cumsum(self.width)
        with np.errstate(divide="ignore"):
            log_weight = np.log(self.weights.table(law.heaping))
        out = np.empty((ends.size, batch))
        cuts = np.flatnonzero(np.diff(ends * batch // _AT_ONCE)) + 1
        for a, b in zip([0, *cuts], [*cuts, ends.size], strict=True):
            starts = ends[a:b] - self.width[a:b]
            at = slice(starts[0], ends[b - 1])
            block, owner = law.block(self.sums.row[a:b]), self.owner[at] - a
            terms = self._log_pairs(block, at, owner) + log_weight[self.entry[at]]
            if len(terms) == b - a:
                out[a:b] = terms
                continue
            top = np.maximum(np.maximum.reduceat(terms, starts - starts[0]), -1e300)
            total = np.add.reduceat(np.exp(terms - top[owner]), starts - starts[0])
            with np.errstate(divide="ignore"):
                out[a:b] = top + np.log(total)
        return self.sums.combine(out)

    def _log_pairs(self, law: BirthDeathLaw, at: slice, owner: np.ndarray) -> np.ndarray:
        def spread(part: np.ndarray) -> np.ndarray:
            return part[owner] if 1 < len(part) < owner.size else part

        r, z = self.r[at, None], self.z[at, None]
        if law.rate is None:
            return np.where(r == z, 0.0, -np.inf)
        if law.false_reports is not None:
            law = BirthDeathLaw(law.mean, None, law.rate, law.bias, law.false_reports).map(spread)
            shape = owner.size, law.shape[-1]
            r, z = (np.broadcast_to(each, shape).ravel() for each in (r, z))
            return mixture.log_probability(r, law.flat(shape), z).reshape(shape)
        (o, q), n, roots = law.odds(), np.minimum(r, z), self.roots
        basis = spread(np.log1p((o * q)[..., None] * roots.root))
        return (
            (basis @ roots.power[roots.shape[at], :, None])[..., 0]
            + roots.log_ways[at, None]
            - n * spread(np.log1p(o + q + o * q))
            - (z - n) * spread(np.log1p(1 / q))
            - (r - n) * spread(np.log1p(1 / o))
        )
