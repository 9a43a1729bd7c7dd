"""Which multiples stand out of a histogram of reports.

The observed frequencies are a Poisson regression on the expected ones, with a flexible curve that
takes up any smooth misfit. A multiple is found if marking its counts improves that regression.
"""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ...design.design import Design
from ...design.notices.heaps import CANDIDATES, marked, poisson_regression

LARGEST = 1000
_KNOTS = np.log([1, *np.geomspace(2, LARGEST, 13)])
_SMALLEST_RATIO, _FEWEST_REPORTS = 1.2, 4  # of a heap that is worth a notice


def advised(design: Design, observed: np.ndarray, expected: np.ndarray, level: float) -> list[int]:
    """The multiples that the model's own notice named before the fit, or else those found now."""
    return marked(design) or find_heaps(observed, expected, design.spec.heaping, level)


def find_heaps(
    observed: np.ndarray, expected: np.ndarray, modelled: Sequence[int], level: float
) -> list[int]:
    """The multiples, clearest first, given the frequencies of the counts 0, 1, ..., `LARGEST`.

    Each is tested given those before it. `level` is the chance of finding any where there is none.
    """
    counts = np.flatnonzero(expected[1:]) + 1
    observed, offset, size = observed[counts], np.log(expected[counts]), np.log(counts)
    marks = {k: counts % k == 0 for k in (*CANDIDATES, *modelled)}
    left = [
        k for k in CANDIDATES if k not in modelled and observed[marks[k]].sum() >= _FEWEST_REPORTS
    ]
    threshold = NormalDist().inv_cdf(1 - level / max(len(left), 1)) ** 2
    curve = [np.interp(size, _KNOTS, hat) for hat in np.eye(len(_KNOTS))]
    found: list[int] = []
    while left:
        # Larger counts are rounded more often, so a known heap's height has a slope.
        known = [marks[k] * x for k in (*modelled, *found) for x in (1, size - np.log(k))]
        before, gains = poisson_regression([*curve, *known], observed, offset)[2], {}
        for k in left:
            weights, _, after = poisson_regression([*curve, *known, marks[k]], observed, offset)
            gains[k] = (before - after) * (weights[-1] > np.log(_SMALLEST_RATIO))
        if gains[best := max(gains, key=gains.__getitem__)] < threshold:
            break
        found.append(best)
        left.remove(best)
    return found
