"""A table's values as polynomials in the other parameters, over the bulk of the posterior.

A table is costly to fill at every point, and changes smoothly with the few coefficients that it
depends on. So it is filled at some hundreds of points at most, and interpolated between them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import lu

from .points import Points, count, take

_MOST_TERMS, _HIGHEST_DEGREE = 300, 6
_COVERED = 0.98  # of the draws; at the others the table is filled exactly

Term = tuple[int, ...]  # the coordinates that it multiplies together


@dataclass(frozen=True)
class Region:
    """A ball in whitened coefficients, which are those that the `names` hold."""

    names: list[str]
    centre: np.ndarray
    whitener: np.ndarray
    radius: float

    @classmethod
    def of(cls, names: list[str], draws: Points) -> Region:
        """The one that holds nearly all of these draws."""
        x = np.hstack([draws[name] for name in names])
        centre = np.median(x, axis=0)
        whitener = np.linalg.inv(np.linalg.qr(x - centre, mode="r")) * np.sqrt(len(x))
        radii = np.linalg.norm((x - centre) @ whitener, axis=1)
        return cls(names, centre, whitener, float(np.quantile(radii, _COVERED)))

    def place(self, at: Points) -> tuple[np.ndarray, np.ndarray]:
        """The points' coordinates, and their distances from the centre over the radius."""
        z = (np.hstack([at[name] for name in self.names]) - self.centre) @ self.whitener
        return z, np.linalg.norm(z, axis=1) / self.radius


@dataclass(frozen=True)
class Polynomial:
    """`coefficients` has the terms on its first axis, and then the shape of one point's values."""

    region: Region
    terms: list[Term]
    coefficients: np.ndarray

    def __call__(self, at: Points, exact: Callable[[Points], np.ndarray]) -> np.ndarray:
        """Its values inside the region, and the exact ones outside."""
        z, distance = self.region.place(at)
        values = np.tensordot(_products(z, self.terms), self.coefficients, 1)
        if (outside := ~(distance <= 1)).any():
            values[outside] = exact(take(at, outside))
        return values


def polynomials(
    region: Region, draws: Points, exact: Callable[[Points], np.ndarray]
) -> Iterator[Polynomial]:
    """Ever higher ones, each through the same draws as the last and some more.

    The draws are taken in the order of the pivots of a Gaussian elimination, which makes them Leja
    points. Those keep interpolation stable.
    """
    draws = take(draws, region.place(draws)[1] <= 1)
    z, size = region.place(draws)[0], len(region.centre)
    terms: list[Term] = []
    ends = []
    for degree in range(2, _HIGHEST_DEGREE + 1):
        if comb(size + degree, degree) + 2 * size > min(_MOST_TERMS, count(draws) / 2):
            break
        # A coefficient that is weakly known needs higher powers, so each gets two more of its own.
        wanted = [
            t for n in range(degree + 1) for t in combinations_with_replacement(range(size), n)
        ]
        wanted += [(j,) * (degree + more) for more in (1, 2) for j in range(size)]
        terms = list(dict.fromkeys([*terms, *wanted]))
        ends.append(len(terms))
    if not ends:
        return
    products = _products(z, terms)
    inward = np.exp(-(z**2).sum(axis=1, keepdims=True) / 8)
    order, pieces = np.argsort(lu(products * inward, p_indices=True)[0]), []
    for first, end in zip([0, *ends], ends, strict=False):
        pieces.append(exact(take(draws, order[first:end])))
        inverse = np.linalg.inv(products[order[:end], :end])
        yield Polynomial(region, terms[:end], np.tensordot(inverse, np.concatenate(pieces), 1))


def _products(z: np.ndarray, terms: list[Term]) -> np.ndarray:
    longest = max(map(len, terms))
    factors = [[*term, *[-1] * (longest - len(term))] for term in terms]
    return np.column_stack([z, np.ones(len(z))])[:, factors].prod(axis=2)
