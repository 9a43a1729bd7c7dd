"""Heaping laid out as data for the tuned Stan programs."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..distributions.reports import Reports


def heaping_data(reports: Reports) -> dict[str, Any]:
    """recording/heaping_data.stan."""
    r, k = reports.weights.count, np.array(reports.multiples)[:, None]
    return {
        "N_multiples": k.size,
        "N_weights": r.size,
        "heap_log_size": np.log(np.where(2 * r < k, 1, r / k)),
        "heap_allowed": 1.0 * (2 * r >= k),
        "heap_inside": 1.0 * reports.weights.inside,
    }
