"""The compositions for which each closed form is exact. What is on no list takes the sum."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...regressions import BIAS, FALSE_REPORTS
from ..composition import Composition, Likelihood
from ..counts.nb1 import NB1
from ..counts.nb2 import NB2
from ..counts.poisson import Poisson
from ..parts import Count, Recall
from ..recall.birth_death import BirthDeath
from ..recall.exact import Exact
from .products import NB1Likelihood, NB2Likelihood, PoissonLikelihood, PolyaAeppli

# Parts are equal only if they are of the same class, so a subclass is on no list either.
Pair = tuple[Count, Recall]

# The recurrence, with any heaping, bands and records, and the closed forms of Z and the moments.
RECURRENCE: frozenset[Pair] = frozenset(
    [(count, Exact()) for count in (Poisson(), NB1(), NB2())]
    + [
        (count, BirthDeath(added))
        for count in (Poisson(), NB2())
        for added in [(), (BIAS,), (FALSE_REPORTS,), (BIAS, FALSE_REPORTS)]
    ]
)

# Reports that are exact and not rounded, in NumPy.
PRODUCTS: dict[Pair, Callable[[np.ndarray], Likelihood]] = {
    (Poisson(), Exact()): PoissonLikelihood,
    (NB1(), Exact()): NB1Likelihood,
    (NB2(), Exact()): NB2Likelihood,
    (Poisson(), BirthDeath()): PolyaAeppli,
}

# The same in Stan, by their files in stan/fast/model/. A bias only changes what mu and lambda are.
STAN_PRODUCTS: dict[Pair, str] = {
    (Poisson(), Exact()): "poisson",
    (NB1(), Exact()): "nb1",
    (NB2(), Exact()): "nb2",
    (Poisson(), BirthDeath()): "polya_aeppli",
    (Poisson(), BirthDeath((BIAS,))): "polya_aeppli",
}


def is_exact_for(parts: Composition) -> bool:
    """Whether the closed forms hold for a composition."""
    return (parts.count, parts.recall) in RECURRENCE
