"""The closed forms in Stan. Each row has a record, or else takes a product or the recurrence."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gammaln

from ...distributions.reports import Reports
from ..composition import Composition, Passage, StanLikelihood
from ..counts.nb1 import NB1
from ..counts.nb2 import NB2
from ..distinct import DistinctRows
from ..recording_layout import heaping_data
from . import product_layout, recurrence_layout
from .listed import STAN_PRODUCTS

# Each count's log phi, for each of the cells or else of the rows.
_DISPERSIONS = {NB2(): "log_phi", NB1(): "log2() + log_lambda[cell] - log_mu"}
_BY_PAIR = ("row_total", "products"), ("tallies", "products", "products_by_pair")
_PRODUCT_FILES = {  # of functions, and of data
    "poisson": (("row_total",), ("tallies",)),
    "nb1": _BY_PAIR,
    "polya_aeppli": _BY_PAIR,
    "nb2": (("products", "nb2"), ("exact_reports", "products", "products_by_cell")),
}


class ClosedInStan(StanLikelihood):
    def __init__(self, parts: Composition, reports: Reports) -> None:
        self.parts, self.reports = parts, reports
        recording, pair = parts.recording, (parts.count, parts.recall)
        self.product = None if recording.multiples else STAN_PRODUCTS.get(pair)
        self.has_recurrence = not self.product or recording.allows_bands
        self.is_weighted = bool(recording.multiples) or recording.allows_bands
        self.dispersion = _DISPERSIONS.get(parts.count, "")
        self.false_reports = "false_reports" in parts.regressions

        unknown = reports.unknown
        in_product = (reports.low == reports.high)[unknown] & bool(self.product)
        self.exact, self.others = unknown[in_product], unknown[~in_product]
        counts = np.concatenate([reports.low[self.exact], reports.record[reports.known]])
        self.constant = -float(gammaln(counts + 1).sum())

    @property
    def passage(self) -> Passage:
        parts, records = self.parts, self.parts.recording.recorded
        functions, data = self._files()
        only_product = not (self.has_recurrence or records)
        odds = "log_o" if "bias" in parts.regressions else "log_lambda"
        context = {
            "product": self.product,
            "recurrence": self.has_recurrence,
            "dispersion": self.dispersion,
            "odds": odds if parts.recall.errs else None,
        }
        return Passage(
            "fast/likelihood.stan",
            tuple(functions),
            tuple(dict.fromkeys(data)),
            context,
            row_means=not only_product or self.product == "nb2",
            cells=not only_product or self.product != "poisson",
            optimize=only_product,
        )

    def _files(self) -> tuple[list[str], list[str]]:
        """Those of the functions, each after any that it calls, and those of the data."""
        recording = self.parts.recording
        functions = ["bias"] if "bias" in self.parts.regressions else []
        functions += ["false_reports"] if self.false_reports else []
        data: list[str] = []
        if self.product:
            functions += _PRODUCT_FILES[self.product][0]
            data += _PRODUCT_FILES[self.product][1]
        if self.has_recurrence:
            functions += ["runs", "recurrence"]
            data += ["recurrence"]
        if recording.allows_bands:
            functions += ["open_bands", "open_tails"]
            data += ["open_tails"]
        if recording.recorded:
            functions += ["products", "nb2"] if self.dispersion else ["poisson"]
            functions += ["choose", "records_false_reports"] if self.false_reports else ["records"]
            functions += ["record_sums"] if self.is_weighted else []
            data += ["records", "factorials" if self.false_reports else "record_roots"]
            data += ["products", "products_by_cell"] if self.dispersion else []
        shared = ["overflow.stan"] if self.has_recurrence or "products" in functions else []
        return (
            [*shared, *recording.stan_functions, *(f"fast/functions/{f}.stan" for f in functions)],
            [*recording.stan_data, *(f"fast/data/{name}.stan" for name in data)],
        )

    def data(self, alike: DistinctRows) -> dict[str, Any]:
        reports, recording = self.reports, self.parts.recording
        data = self._product_data(alike) | (heaping_data(reports) if recording.multiples else {})
        if self.has_recurrence:
            data |= recurrence_layout.recurrence_data(reports, self.others, self.is_weighted)
        if recording.recorded:
            data |= recurrence_layout.record_data(reports, alike.cell, self.false_reports)
            if self.dispersion:
                data |= product_layout.by_cell(alike, reports.record, reports.known)
        return data

    def _product_data(self, alike: DistinctRows) -> dict[str, Any]:
        y, rows = self.reports.low, self.exact
        if not self.product:
            return {}
        if self.product == "nb2":
            exact = {"N_exact": rows.size, "exact_report": y[rows], "exact_row": rows + 1}
            return exact | product_layout.by_cell(alike, y, rows)
        data = product_layout.tallies(alike, y, rows)
        if self.product != "poisson":
            data |= product_layout.by_pair(alike, y, rows, rising=self.product == "nb1")
        return data
