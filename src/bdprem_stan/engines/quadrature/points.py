"""Values of the parameters, as the quadrature takes them."""

from __future__ import annotations

from typing import Any

import numpy as np

Points = dict[str, np.ndarray]
"""Parameters by name, with the points on the first axis. A variance is its Cholesky factor.

The effects of grouping factors other than the subject count as parameters.
"""


def take(points: Points, which: Any) -> Points:
    """Some of the points."""
    return {name: values[which] for name, values in points.items()}


def count(points: Points) -> int:
    """How many there are."""
    return len(points["alpha"])
