"""The bounds of the truncated sum over the true counts."""

from __future__ import annotations

import numpy as np

from ..data import Design


def bounds(design: Design, z_max: int | None) -> np.ndarray:
    """Each row's largest true count: `z_max`, or else a bound from its subject's reports.

    Z is the survivors, at most y, plus Poisson deaths with a mean below mu. So a small report can
    hide a count as large as the subject's others, or larger where the rate is high.
    """
    if z_max is not None:
        return np.full(design.y.size, z_max)
    largest = np.zeros(len(design.subjects))
    np.maximum.at(largest, design.subject, design.y)
    level = largest[design.subject]
    return np.ceil(1.5 * level + 8 * np.sqrt(level) + 60).astype(np.int64)
