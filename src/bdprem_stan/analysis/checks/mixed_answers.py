"""Studies in which the same count is sometimes given exactly and sometimes in a band.

A row's own scheme of bands is then known only through its report. To keep it for simulated counts
would put too few of them in bands. So each count is written in a way drawn afresh, with the
chances that the data show for counts of its size. That is coarsening at random, as the fit assumes.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...design import Design
from ...design.bands.schemes import strata

_ITERATIONS = 100


@dataclass(frozen=True)
class Mixture:
    """The bands' ends cut the counts into stretches, within which the chances are constant."""

    rows: np.ndarray
    starts: np.ndarray  # of the stretches
    bands: np.ndarray  # (band, 2)
    band_weights: np.ndarray  # of each band, in any stretch that it covers
    exact_weights: np.ndarray  # of an exact report, in each stretch

    @classmethod
    def of(cls, rows: np.ndarray, low: np.ndarray, high: np.ndarray) -> Mixture | None:
        """That of these rows' reports, or None if no exact report lies within a band."""
        ends = np.column_stack([low, high])[low < high]
        bands, times = np.unique(ends, axis=0, return_counts=True)
        starts = np.unique(np.concatenate([[0], bands[:, 0], bands[:, 1] + 1]))
        first, after = (np.searchsorted(starts, end) for end in (bands[:, 0], bands[:, 1] + 1))
        size = len(starts)
        exact = np.bincount(np.searchsorted(starts, low[low == high], "right") - 1, minlength=size)

        def within_bands(values: np.ndarray) -> np.ndarray:
            sums = np.append(0, values.cumsum())
            return sums[after] - sums[first]

        if not within_bands(exact).any():
            return None
        counts = np.ones(size)  # in each stretch, by Turnbull's self-consistent estimate
        for _ in range(_ITERATIONS):
            weights = times / within_bands(counts)
            steps = np.bincount(first, weights, size) - np.bincount(after, weights, size)
            counts = exact + counts * steps.cumsum().clip(min=0)
        return cls(rows, starts, bands, times / within_bands(counts), exact / counts.clip(min=1))

    def write(self, counts: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the reports of these counts."""
        low, high = counts.astype(np.int64), counts.astype(float)
        stretch = np.searchsorted(self.starts, counts, "right") - 1
        for k in np.unique(stretch):
            covers = (self.bands[:, 0] <= self.starts[k]) & (self.starts[k] <= self.bands[:, 1])
            if covers.any():
                here = stretch == k
                weights = np.append(self.band_weights[covers], self.exact_weights[k])
                way = rng.choice(len(weights), here.sum(), p=weights / weights.sum())
                banded = way < covers.sum()
                here[here] = banded
                low[here], high[here] = self.bands[covers][way[banded]].T
        return low, high


def mixtures(design: Design) -> Iterator[Mixture]:
    """One for each group of rows that has both kinds of answer for some count."""
    if design.schemes is None:
        return
    codes = {name: pd.factorize(design.frame[name])[0] for name in design.schemes.by}
    for group in strata(codes, design.schemes.by, len(design.y)):
        rows = group[design.reports.reported[group]]
        if found := Mixture.of(rows, design.y[rows], design.upper[rows]):
            yield found
