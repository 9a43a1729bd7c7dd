"""Where a Stan program's sum over the true count stops."""

from __future__ import annotations

import numpy as np

from ...distributions.reports import Reports
from ..composition import Composition

_ROUNDED_TO = 8  # so that rows share their bounds
_ORDINARY = 0.98  # where some answers are wild, those above this quantile are taken to be


def default_bounds(parts: Composition, reports: Reports, subject: np.ndarray | None) -> np.ndarray:
    """Each row's bound, from its subject's reports, or with no subjects from its own and the mean.

    In the paper's model Z is the survivors, at most y, plus Poisson deaths with a mean below mu.
    So a small report can hide a count as large as the subject's others, or more at a high rate.
    """
    if reports.ceiling is not None:
        return reports.ceiling
    size = np.where(np.isinf(reports.high), 2 * reports.low, reports.high)
    if parts.recall.has_outliers and size.size:
        size = np.minimum(size, np.quantile(size, _ORDINARY))
    size = np.maximum(size + max(reports.multiples, default=0) // 2, reports.record)
    if subject is None:
        largest = np.maximum(size, size.sum() / max(size.size, 1))
    else:
        of_subject = np.zeros(subject.max(initial=0) + 1)
        np.maximum.at(of_subject, subject, size)
        largest = of_subject[subject]
    bound = (1.5 * largest + 8 * np.sqrt(largest) + 60) * (
        1 + parts.count.reach + parts.recall.reach
    )
    bound = _ROUNDED_TO * np.ceil(bound / _ROUNDED_TO)
    return np.minimum(bound, parts.count.largest).astype(np.int64)
