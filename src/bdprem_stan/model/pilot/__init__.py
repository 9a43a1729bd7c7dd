"""A quick Gaussian approximation to the posterior, which gives the sampler its coordinates.

The approximation only ever enters as a change of variables, so a poor one costs time and never
changes the posterior.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...runtime import one_blas_thread
from .coordinates import Coordinates, approximate, plain
from .problem import Problem

if TYPE_CHECKING:
    from ..model import Model


@one_blas_thread()
def pilot(model: Model) -> Coordinates:
    """The coordinates to sample this model in: the pilot's, or plain ones if the pilot fails."""
    problem = Problem(model)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return approximate(problem)
    except (FloatingPointError, np.linalg.LinAlgError):
        return plain(problem)


@one_blas_thread()
def plain_coordinates(model: Model) -> Coordinates:
    """Standardized coefficients and non-centred effects."""
    return plain(Problem(model))
