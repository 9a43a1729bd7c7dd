"""A quick Gaussian approximation to the posterior, which gives the sampler its coordinates.

The approximation only ever enters as a change of variables, so a poor one costs time and never
changes the posterior.
"""

from __future__ import annotations

import numpy as np

from ...design import Design
from ...families.composition import Likelihood
from ...prior.prior import Prior
from ...runtime import one_blas_thread
from .coordinates import Coordinates, approximate, plain
from .crossing import require_few_links
from .problem import Problem


@one_blas_thread()
def pilot(design: Design, prior: Prior, likelihood: Likelihood, *, fit: bool = True) -> Coordinates:
    """The coordinates to sample in: the pilot's, or plain ones if it fails or is not to `fit`."""
    if not fit:
        return plain(Problem(design, prior, likelihood))
    require_few_links(design)
    problem = Problem(design, prior, likelihood)
    # The results are judged, and not the processor's flags: Apple's BLAS sets those in sound work.
    with np.errstate(all="ignore"):
        try:
            return approximate(problem)
        except (FloatingPointError, np.linalg.LinAlgError):
            return plain(problem)
