"""The likelihood of any composition, for the reports that no simpler closed form covers."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..distributions.law import Law
from ..distributions.reports import Reports
from . import stan_layout
from .alike import Alike
from .birth_death import PolyaAeppli
from .parts import Likelihood, Stan, Values

_NONE = "rep_vector(0, 0)"
_LARGEST_LOG = 115.0


class General(Likelihood):
    """Its Stan statement calls only what the parts and the kinds of row in the data need.

    `parts` are the family's regressions, and `dispersion` is its count's log phi in Stan, for each
    of the cells or else of the rows.
    """

    def __init__(
        self,
        reports: Reports,
        law: Callable[[Values], Law],
        parts: Collection[str],
        recalled: bool,
        dispersion: str | None,
    ) -> None:
        self.reports, self.y, self._law, self._parts = reports, reports.low, law, parts
        self._recalled, self._dispersion = recalled, dispersion
        # Whether the rows with no record have the paper's closed form, which is far cheaper.
        simple = recalled and not dispersion and "false_reports" not in parts
        self._closed = simple and reports.take(reports.unknown).plain
        self.constant = -gammaln(
            np.where(reports.record < 0, self.y * self._closed, reports.record) + 1
        )

    def __call__(self, logs: Values) -> np.ndarray:
        at = {part: np.exp(log.clip(-_LARGEST_LOG, _LARGEST_LOG)) for part, log in logs.items()}
        with np.errstate(all="ignore"):
            return self.reports.log_likelihood(self._law(at))

    @cached_property
    def stan(self) -> Stan:  # type: ignore[override]
        reports, text = self.reports, _Text()
        mean, odds, cell = "log_mu", "log_lambda" if self._recalled else _NONE, "cell"
        if "bias" in self._parts:
            text.add("vector[M] log_o = log_repeat_odds(log_lambda, log_m);", "bias")
            odds = "log_o"
        phi = self._dispersion or _NONE
        if phi not in (_NONE, "log_phi"):
            text.add(f"vector[N] log_phi = {phi};")
            phi, cell = "log_phi", "linspaced_int_array(N, 1, N)"
        if reports.multiples:
            call = "heaping_weights(heaping, heap_log_size, heap_allowed, heap_inside)"
            text.add(f"vector[N_weights] weight = {call};", "heaping", data="heaping")
        elif reports.weighted:
            text.add("vector[2] weight = [0, 1]'; // outside a band, and inside it")
        nu = "log_nu" if "false_reports" in self._parts else _NONE
        if not self._closed and reports.unrecorded.row.size:
            if "bias" in self._parts:
                text.add("vector[N] log_mean = log_mu + log_m[cell];")
                mean = "log_mean"
            self._unrecorded(text, f"{mean}, {odds}, {phi}, {nu}, {cell}")
        if reports.known.size:
            self._recorded(text, odds)
        if self._closed and reports.unknown.size:
            if "bias" in self._parts:
                text.add("log_fixed += log_m[pattern_cell]; // from here on, mu is m mu,")
                text.add("log_lambda = log_o; // and lambda is o")
            text.add(PolyaAeppli.stan.statement, *PolyaAeppli.stan.functions)
            for name in PolyaAeppli.stan.data:
                text.add("", data=name)
        return text.done()

    def _unrecorded(self, text: _Text, law: str) -> None:
        """The reports of rows with no record, with Z summed out."""
        reports = self.reports
        weight = "weight" if reports.weighted else _NONE
        text.add(
            f"vector[N_sums + 2 * N_tails] log_sum = log_sums({law},\n    {weight}, sum_row,"
            " sum_place, N_tails, lanes, lane_row, lane_from, step_weight, joins, leg_lane);",
            *("recurrence", "lanes", "false_reports"),
            data="recurrence",
        )
        total = "log_sum"
        if self._has_open_band(reports.unknown):
            tails = f"tail_row, tail_from, {int(bool(reports.multiples))}, tail_node, tail_weight"
            total = f"with_open_bands(with_tails(log_sum, {law},\n    {tails}), N_closed, N_open)"
            text.add("", "open_tails", "open_bands", data="open_tails")
        text.add(f"target += total_or_rejected({total});")

    def _recorded(self, text: _Text, odds: str) -> None:
        """The records, and the reports given them."""
        reports, z = self.reports, "record, log_mu[record_row]"
        text.add("", data="records")
        if self._dispersion:
            factors = "several, of_degree, owner, polynomial, power"
            call = f"nb2_kernel({z}, log_phi, cell[record_row],\n    {factors})"
            text.add(f"target += log_leading + {call};", "products", "nb2", data="factors")
            text.add("", data="several_cells")
        else:
            text.add(f"target += poisson_kernel({z});", "poisson")
        if not reports.reported[reports.known].any():
            return
        shared = f"pair_r, pair_z, log_lambda[record_cell], {odds}[record_cell],\n   "
        if "false_reports" in self._parts:
            call = f"log_recalled_falsely({shared} log_nu[record_cell], pair_cell, log_factorial)"
            text.add("", "records_false_reports", "choose", "false_reports", data="factorials")
        else:
            roots = "cell_pairs, pair_log_ways, record_root, record_power, pair_shape"
            call = f"log_recalled({shared} pair_cell, {roots})"
            text.add("", "records", data="record_roots")
        text.add(f"vector[N_pairs] log_pair = {call};")
        total = "log_pair[term_pair]"
        if reports.weighted:
            terms = "term_pair, term_weight, record_width, N_record_single, record_place"
            total = f"log_record_sums(log_pair, weight,\n    {terms})"
            text.add("", "record_sums")
        if self._has_open_band(reports.known):
            total = f"with_open_bands({total}, N_record_closed, N_record_open)"
            text.add("", "open_bands")
        text.add(f"target += dot_product(record_times, {total});")

    def _has_open_band(self, rows: np.ndarray) -> bool:
        return bool((self.reports.reported & np.isinf(self.reports.high))[rows].any())

    def stan_data(self, alike: Alike) -> dict[str, Any]:
        reports = self.reports
        makers: dict[str, Callable[[], dict[str, Any]]] = {
            "tallies": lambda: alike.tallies(self.y, reports.unknown),
            "several_pairs": lambda: alike.by_pair(self.y, reports.unknown, rising=False),
            "several_cells": lambda: alike.by_cell(reports.record, reports.known),
            "heaping": lambda: stan_layout.heaping_data(reports),
            "recurrence": lambda: stan_layout.recurrence_data(reports),
            "records": lambda: stan_layout.record_data(
                reports, alike.cell, false_reports="false_reports" in self._parts
            ),
        }
        wanted = (makers[name]() for name in self.stan.data if name in makers)
        return {name: value for data in wanted for name, value in data.items()}


class _Text:
    """Statements, and the files that they need."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._functions: list[str] = []
        self._data: list[str] = []

    def add(self, line: str, *functions: str, data: str | None = None) -> _Text:
        self._lines += filter(None, [line])
        self._functions += functions
        self._data += filter(None, [data])
        return self

    def done(self) -> Stan:
        functions = tuple(dict.fromkeys(self._functions))
        return Stan("\n".join(self._lines), functions, tuple(self._data))
