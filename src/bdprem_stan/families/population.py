"""The regressions' quantities over a population, in which each linear predictor is normal."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander

from ..regressions import LOG
from .composition import Composition
from .parts import Values

Covariance = Callable[[Any, Values], np.ndarray]
"""That of a quantity in some rows with the same in every row, given those of the predictors."""

_NODES = 40  # for one predictor, which is cheap


@dataclass(frozen=True)
class Population:
    """Arrays are (chain, draw, row). A part with no entry in `variances` has no random effect."""

    composition: Composition
    predictors: Values
    variances: Values

    def __call__(self, part: str, power: int = 1) -> np.ndarray:
        """The average of a part's quantity to this power, which is 1 for a part that is absent."""
        if part not in self.predictors:
            return np.ones(1)
        link, centre = self.composition.link(part), self.predictors[part]
        if link == LOG:
            log = power * centre + power**2 * self.variances.get(part, 0) / 2
            self.refuse(np.abs(log) > 300 * power)
            return np.exp(log)
        if part not in self.variances:
            return link.inverse(centre) ** power
        sd, rule = np.sqrt(self.variances[part]), zip(*_rule(_NODES)[:2], strict=True)
        return np.asarray(
            sum(weight * link.inverse(centre + x * sd) ** power for x, weight in rule)
        )

    def refuse(self, huge: np.ndarray) -> None:
        """Called with the values that floating point cannot hold."""

    def each(self) -> dict[str, np.ndarray]:
        """The average of every part's quantity."""
        return {part: self(part) for part in self.predictors}

    def mean_count(self) -> np.ndarray:
        """E(Z), which is in proportion to the quantity of the mean's regression."""
        return self.composition.count.mean(self.each())

    def average(self, function: Callable[[Values], Any], nodes: Mapping[str, int]) -> np.ndarray:
        """That of any function, by Gauss-Hermite quadrature over the parts in `nodes`."""
        total: Any = 0.0
        for place, at in self._grid(nodes):
            weight = prod(_rule(nodes[part])[1][k] for part, k in place.items())
            total = total + weight * function(at)
        return total

    def covariance(self, function: Callable[[Values], Any], nodes: Mapping[str, int]) -> Covariance:
        """That of any function between rows, by Mehler's formula.

        With a_n its coefficients in the orthonormal Hermite polynomials of a row's predictor, and
        rho the correlation of two rows' predictors, it is the sum over n > 0 of a_n a'_n rho^n.
        """
        varying = [part for part in nodes if part in self.variances]
        series = np.array([function(at) for _, at in self._grid(nodes)])
        series = series.reshape(*(nodes[part] for part in varying), *series.shape[1:])
        for axis, part in enumerate(varying):
            series = np.moveaxis(np.tensordot(_rule(nodes[part])[2], series, (1, axis)), 0, axis)
        series[(0,) * len(varying)] = 0

        def between(rows: Any, shared: Values) -> np.ndarray:
            terms = series[..., rows] * series
            for part in varying:
                sd = np.sqrt(np.maximum(self.variances[part], 1e-300))
                rho = shared.get(part, 0) / sd[..., rows] / sd
                terms = np.polynomial.polynomial.polyval(rho, terms, tensor=False)
            return terms

        return between

    def _grid(self, nodes: Mapping[str, int]) -> Iterator[tuple[dict[str, int], Values]]:
        """Each point's node for each part that varies, and the quantities there."""
        at, varying = self.each(), [part for part in nodes if part in self.variances]
        for point in product(*(range(nodes[part]) for part in varying)):
            place = dict(zip(varying, point, strict=True))
            for part, k in place.items():
                effect = _rule(nodes[part])[0][k] * np.sqrt(self.variances[part])
                at[part] = self.composition.link(part).inverse(self.predictors[part] + effect)
            yield place, at


@cache
def _rule(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights for the standard normal, and the matrix from values to coefficients."""
    x, weights = hermegauss(size)
    weights = weights / weights.sum()
    norms = np.sqrt(np.cumprod(np.maximum(np.arange(size, dtype=float), 1)))
    return x, weights, (hermevander(x, size - 1) / norms).T * weights
