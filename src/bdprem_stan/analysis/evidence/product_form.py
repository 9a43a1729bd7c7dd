"""The compiled quadrature, for the likelihoods that have the closed form

    log P(y) = y log(b mu) - a mu - log y! + sum_f power_f log(1 + polynomial_f(w)),  w = 1 / (c mu)

where a, b and c depend on the rate alone, and the factors f on y alone. The Poisson has no factors.
"""

from __future__ import annotations

import numpy as np
from scipy.special import gammaln

from ...design import Design
from ...distributions.birth_death.products import Factors
from ...families.composition import Likelihood
from .kernel import FORMS, Arrays, Point, integrate
from .points import Points
from .rules import Rule, ladder


class ProductQuadrature:
    """Lays the rows out subject by subject, with the factors of each distinct count."""

    def __init__(self, design: Design, likelihood: Likelihood, anchor: Points) -> None:
        self._anchor, order = anchor, np.argsort(design.subject, kind="stable")
        self.rules = ladder(len(design.beta_terms), design.random_rate)
        self._constant = np.bincount(design.subject, -gammaln(design.y + 1))
        counts, which = np.unique(design.y[order], return_inverse=True)
        rising = getattr(likelihood, "rising", None)
        factors = Factors.of(counts * (rising is not None), rising=bool(rising))
        edges = np.searchsorted(factors.several[factors.owner], np.arange(len(counts) + 1))
        numbers = (design.y, design.X, design.H, design.W, design.offset)
        self._arrays = Arrays._make(
            [
                FORMS.index(str(likelihood.product_form)),
                np.searchsorted(design.subject[order], np.arange(len(design.subjects) + 1)),
                *(np.array(values[order], dtype=float, order="C") for values in numbers),
                np.column_stack([edges[which], edges[which + 1]]),
                np.column_stack([*factors.coefficients, factors.power]),
            ]
        )

    def __call__(self, subjects: np.ndarray, at: Points, rule: Rule) -> np.ndarray:
        """The log likelihoods (points, subjects)."""
        at = {name: np.concatenate([self._anchor[name], at[name]]) for name in at}
        none = np.zeros((len(at["alpha"]), 0, 0))
        sd_rate = at.get("D_epsilon", none).sum(axis=(1, 2))
        parts = at["alpha"], at.get("psi", none.sum(axis=2)), at.get("D_beta", none), sd_rate
        points = Point(*map(np.ascontiguousarray, parts))
        return integrate(self._arrays, subjects, points, rule)[1:] + self._constant[subjects]
