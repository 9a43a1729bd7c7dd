"""The comparisons of a drop-out analysis, and where they reach no effect."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ...fit.intervals import tails
from ..effects.bias import in_figures
from ..effects.contrasts import Pairs
from .shifts import FARTHEST, Shifts


@dataclass(frozen=True, eq=False)
class Comparisons:
    """Each arm against the reference at each visit. `cells` has their places in the `shifts`."""

    shifts: Shifts
    cells: list[tuple[int, int]]
    index: pd.Index
    reference: Any

    def pairs(self, k: int, deltas: Sequence[float], reference_deltas: Sequence[float]) -> Pairs:
        """One comparison at every pair of deltas, the reference's changing fastest."""
        other = self.shifts.means(self.cells[k][0], deltas).repeat(len(reference_deltas), axis=1)
        base = np.tile(self.shifts.means(self.cells[k][1], reference_deltas), len(deltas))
        index = self._index([k], delta=deltas, reference_delta=reference_deltas)
        return Pairs(other, base, index, self.reference, "observed")

    def _index(self, which: Sequence[int], **more: Sequence[float]) -> pd.MultiIndex:
        keys = self.index[list(which)].to_frame(index=False)
        for name, values in more.items():
            keys = keys.merge(pd.DataFrame({name: values}), how="cross")
        return pd.MultiIndex.from_frame(keys)

    def tipping_points(self, reference_deltas: Sequence[float], level: float) -> pd.DataFrame:
        """The table of `DropoutAnalysis.tipping_points`."""
        every = range(len(self.cells))
        found = [self._tipping(k, delta, level) for k in every for delta in reference_deltas]
        index = self._index(every, reference_delta=reference_deltas)
        return pd.DataFrame(found, index, ["interval", "estimate", "lower", "upper"])

    def _tipping(self, k: int, reference_delta: float, level: float) -> list[float]:
        other, reference = self.cells[k]
        base, (low, high) = self.shifts.means(reference, [reference_delta]), tails(level)

        @cache
        def log_ratios(log_delta: float) -> np.ndarray:
            ratio = self.shifts.means(other, [np.exp(log_delta)]) / base
            return np.log(np.quantile(ratio, [low, 0.5, high])).round(11)

        # The ratio rises with delta, so the interval's upper end is the first to reach 1.
        lower = _root(lambda x: log_ratios(x)[2], level_at=0.0)
        upper = _root(lambda x: log_ratios(x)[0], level_at=np.inf)
        estimate = _root(lambda x: log_ratios(x)[1], level_at=1.0)
        return [float(np.clip(1, lower, upper)), estimate, lower, upper]


def _root(rising: Callable[[float], float], level_at: float) -> float:
    """The delta at which a function of its log is zero, or `level_at` if it is zero throughout."""
    reach = np.log(FARTHEST)
    first, last = rising(-reach), rising(reach)
    if first == last == 0:
        return level_at
    if first > 0 or last < 0:
        return 0.0 if first > 0 else np.inf
    return 1.0 if rising(0.0) == 0 else float(np.exp(brentq(rising, -reach, reach, xtol=1e-6)))


@dataclass(frozen=True, eq=False, repr=False)
class DropoutAnalysis:
    """What `dropout_analysis` found.

    Attributes:
        table: A row for each visit, arm, `delta` and `reference_delta`, with `contrast`'s columns.
        tipping_points: A row for each visit, arm and `reference_delta`. The median is no effect at
            the delta `estimate`, and the interval includes no effect at any delta from `lower` to
            `upper`. `interval` is the one of those nearest to 1, so it is exactly 1 where the
            interval includes no effect as it stands. A delta of 0 or inf means that none from
            0.001 to 1,000 gets there.
        missing: A row for each visit and arm, with the people `assigned`, those who `reported` and
            `missed`, the `share_missed`, and the missed visits under the assumption, `assumed`.
        assume: "own" or "reference".
        bias: The assumed reporting bias.
        scale: "ratio" or "difference".
        level: The intervals' probability.
        multiplied: What delta multiplies: the "count", or with a ceiling the "odds".
    """

    table: pd.DataFrame
    tipping_points: pd.DataFrame
    missing: pd.DataFrame
    assume: str
    bias: float
    scale: str
    level: float
    multiplied: str
    _comparisons: Comparisons

    def __repr__(self) -> str:
        whose = "their own arm" if self.assume == "own" else "the reference arm"
        lines = [
            f"The {self.scale} of means, with {100 * self.level:g}% intervals, if missed visits",
            f"had delta times the {self.multiplied} expected in {whose}.",
        ]
        if self.bias != 1:
            lines.append(
                f"Reports per true event are taken as {self.bias:g} times the reference's."
            )
        if self.assume == "reference":
            lines.append("Borrowing from that arm makes the intervals narrower than Rubin's rules.")
        shown = self.tipping_points.map(delta_in_words)
        shown[["lower", "upper"]] = self.tipping_points[["lower", "upper"]].map("{:.3g}".format)
        shown.loc[self.tipping_points["interval"] == 1, "interval"] = "already"
        return "\n".join(
            [
                *lines,
                self.table.drop(columns="mean").to_string(float_format="{:#.3g}".format),
                "",
                "The delta at which the interval, and the estimate, reach no effect. The interval",
                "includes it at any delta from lower to upper.",
                shown.to_string(),
            ]
        )


def delta_in_words(delta: float) -> str:
    """A tipping point in figures, or "none" if no delta gets there."""
    return in_figures(delta).removesuffix(".") if 0 < delta < np.inf else "none"
