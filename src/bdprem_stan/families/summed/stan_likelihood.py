"""The sum over the true count in Stan, for any composition, up to a bound for each row."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...distributions.reports import Reports
from ...distributions.sums import Sums
from ..composition import Composition, Passage, StanLikelihood
from ..distinct import DistinctRows, distinct
from ..recording_layout import heaping_data
from .layout import Bands, log_sum_data, polynomial_data


class Truncated(StanLikelihood):
    """A sum is a polynomial where the count's ratios allow it, and is else taken in logarithms."""

    def __init__(self, parts: Composition, reports: Reports, bounds: np.ndarray) -> None:
        self.parts, self.reports, self._bounds = parts, reports, bounds
        # A sum is whole if it runs to the ceiling, or if the recall is exact and needs few terms.
        self.bounds = bounds if parts.recall.errs and reports.ceiling is None else None
        self.ratios = parts.count.ratios if parts.recall.errs else None

    @property
    def passage(self) -> Passage:
        count, recall, recording = self.parts.count, self.parts.recall, self.parts.recording
        table = recall.stan_table if self.ratios else None
        functions = ["overflow.stan", *count.stan_files]
        functions += recall.stan_files if recall.errs else []
        functions += table.files if table else []
        functions += [self.ratios.file] if self.ratios and self.ratios.file else []
        functions += [*recording.stan_functions, "summed/log_run_sums.stan"]
        functions += ["summed/open_bands.stan"] if recording.allows_bands else []
        data = [*recording.stan_data, "summed/data.stan", "summed/log_sums_data.stan"]
        data += ["summed/polynomials_data.stan"] if self.ratios else []
        context = {"ratios": self.ratios, "table": table}
        return Passage("summed/likelihood.stan", tuple(functions), tuple(data), context)

    def data(self, alike: DistinctRows) -> dict[str, Any]:
        reports = self.reports
        rows, times = self._distinct(alike)
        sums, bands, quick = self._sums(rows, alike)
        data = {"N_closed": sums.closed, "N_open": sums.open, "times": times[sums.rows]}
        data |= {"N_polynomials": int(quick.sum()), "N_log_sums": int((~quick).sum())}
        order = np.flatnonzero(quick)[np.argsort(-bands.top[quick], kind="stable")]
        data["sum_place"] = np.argsort(np.concatenate([order, np.flatnonzero(~quick)])) + 1
        data |= log_sum_data(bands.take(~quick), reports, alike, self.parts.recall.errs)
        if self.ratios:
            data |= polynomial_data(bands.take(order), self.parts, reports)
        return data | (heaping_data(reports) if reports.multiples else {})

    def work(self, alike: DistinctRows) -> float:
        _, bands, quick = self._sums(self._distinct(alike)[0], alike)
        terms = (bands.top - bands.bottom + 1).astype(float)
        shared, _ = distinct(bands.cell, bands.low, bands.high, bands.bottom, bands.top)
        pairs = terms * (bands.last - bands.first + 1) if self.parts.recall.errs else terms
        tabled = quick & bool(self.parts.recall.stan_table)
        each = np.where(tabled, 1, 10 + np.minimum(bands.last, bands.top) * self.parts.recall.errs)
        return float((terms * np.where(quick, 1, 10)).sum() + (pairs * each)[shared].sum())

    def _distinct(self, alike: DistinctRows) -> tuple[np.ndarray, np.ndarray]:
        """One of each set of equal rows, and for every row the number that it stands for."""
        reports = self.reports
        known = reports.low, reports.high, reports.record, self._bounds
        rows, same = distinct(alike.pattern, alike.unit, *known)
        times = np.zeros(reports.low.size)
        times[rows] = np.bincount(same)
        return rows, times

    def _sums(self, rows: np.ndarray, alike: DistinctRows) -> tuple[Sums, Bands, np.ndarray]:
        """These rows' sums, the true counts that each runs over, and which are polynomials."""
        sums, recall = self.reports.sums(rows), self.parts.recall
        record = self.reports.record[sums.row]
        bottom, top = recall.sources(sums.first, sums.last)
        top = np.minimum(top, self._bounds[sums.row]) if recall.errs else top
        bottom, top = (np.where(record < 0, end, record).astype(np.int64) for end in (bottom, top))
        longest = recall.stan_table.longest if recall.stan_table else np.inf
        quick = (record < 0) & (np.maximum(top, sums.last) <= longest) & bool(self.ratios)
        weights = self.reports.weights.starts(sums)
        bands = Bands(
            row=sums.row,
            cell=alike.cell[sums.row],
            low=sums.low,
            high=sums.high,
            first=sums.first,
            last=sums.last,
            weights=weights,
            bottom=np.where(quick, 0, bottom),
            top=top,
        )
        return sums, bands, quick
