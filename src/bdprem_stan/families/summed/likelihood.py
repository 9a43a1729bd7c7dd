"""The probability of some rows' reports in NumPy, for any composition."""

from __future__ import annotations

import numpy as np

from ...distributions.reports import Reports
from ...regressions import CEILING
from ..composition import Composition, Likelihood
from ..parts import Values
from .given_z import GivenZ, flatten
from .nodes import Nodes, nodes
from .product import multiplied, thin


class SummedLikelihood(Likelihood):
    """A record leaves one term of a row's sum. Other rows take a product of tables if they can."""

    shares_recall = True

    def __init__(self, parts: Composition, reports: Reports) -> None:
        self.parts, self.reports, self.y = parts, reports, reports.low
        self._known, self._unknown = reports.take(reports.known), reports.take(reports.unknown)

    def __call__(self, logs: Values) -> np.ndarray:
        reports = self.reports
        out = np.empty(np.broadcast_shapes(*map(np.shape, logs.values()), self.y.shape))
        at = self.parts.bounded_quantities({part: thin(log) for part, log in logs.items()})
        if reports.ceiling is not None:
            at[CEILING] = thin(1.0 * reports.ceiling)
        for rows, own in [(reports.known, self._recorded), (reports.unknown, self._summed)]:
            if rows.size:
                some = {p: x[..., rows] if x.shape[-1:] > (1,) else x for p, x in at.items()}
                with np.errstate(divide="ignore", invalid="ignore"):
                    out[..., rows] = own(some)
        return out

    def _recorded(self, at: Values) -> np.ndarray:
        known = self._known
        given = self._log_given(self._for_recall(at, known), known.record[:, None], known)
        return self.parts.count.log_pmf(known.record, at) + given[..., 0]

    def _summed(self, at: Values) -> np.ndarray:
        reports = self._unknown
        if reports.plain and not self.parts.recall.errs:
            return self.parts.count.log_pmf(reports.low, at)
        if (fixed := nodes(self.parts, at)) is not None:
            return np.where(reports.reported, self._product(fixed, at), 0)

        # An open band's probability comes from those of closed ones, whose sums end far sooner.
        sums = reports.sums(np.arange(reports.low.size))
        shape, flat, _ = flatten(at, reports.low)
        at = {part: x.reshape(-1, shape[-1])[:, sums.row] for part, x in flat.items()}
        size, flat, bands = flatten(at, sums.low, sums.high, np.array(-1))
        log_sum = GivenZ(self.parts, flat).reports(*bands).log_sum().reshape(size)
        out = np.zeros((size[0], shape[-1]))
        out[:, sums.rows] = sums.combine(log_sum.T).T
        return out.reshape(shape)

    def _product(self, fixed: Nodes, at: Values) -> np.ndarray:
        count, reports = self.parts.count, self._unknown

        def given(own: Values) -> np.ndarray:
            return np.exp(self._log_given(own, fixed.z, reports))[..., None]

        of_count = {part: at[part] for part in count.reads}
        total = multiplied(
            lambda own: fixed.probabilities(count, own),
            of_count,
            given,
            self._for_recall(at, reports),
            fixed.z.size,
        )
        return np.log(np.maximum(total[..., 0], 1e-300))

    def _for_recall(self, at: Values, reports: Reports) -> Values:
        """All that P(report | z) depends on."""
        own = {part: at[part] for part in GivenZ(self.parts, at).reads}
        return own | {"low": reports.low, "high": reports.reach}

    def _log_given(self, at: Values, z: np.ndarray, reports: Reports) -> np.ndarray:
        """log P(report | z), with the true counts along a last axis."""
        if not reports.multiples and np.array_equal(reports.low, reports.reach):
            columns = {part: values[..., None] for part, values in at.items()}
            return self.parts.recall.log_pmf(columns["low"], z, columns)
        shape, flat, _ = flatten(at)
        grid = np.broadcast_to(z, (*shape, z.shape[-1])).reshape(-1, z.shape[-1])
        given, every = GivenZ(self.parts, flat), np.arange(len(grid))
        return given.log_given(every, flat["low"], flat["high"], grid).reshape(*shape, -1)
