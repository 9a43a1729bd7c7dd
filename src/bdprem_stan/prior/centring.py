"""A regression's columns, freed of where its covariates have their zeros and of their units.

Moving a covariate's zero adds to each column some multiple of the simpler ones: `arm:year` gains
`arm`, and `year^2` gains `year` and the constant. A column from which the simpler ones have been
regressed out is the same wherever the zero is. Default priors are stated for such columns.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from ..design import Design

Weights = Mapping[str, Mapping[str, float]]
"""For each term, the multiples of the simpler terms that come nearest to its column."""

_TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Centring:
    """`matrix @ basis` holds the centred columns, so the coefficients are `basis @` theirs."""

    terms: tuple[str, ...]
    matrix: np.ndarray
    basis: np.ndarray  # of determinant 1
    change: np.ndarray  # a large change in each centred column
    level: np.ndarray  # matrix @ level is 1 in every row; zeros if the terms span no constant

    def weights(self, *, indicators: bool) -> Weights:
        """What was regressed out of each column, with or without the columns of zeros and ones."""
        return {
            term: {self.terms[k]: float(weights[k]) for k in np.flatnonzero(weights)}
            for term, column, weights in zip(
                self.terms, self.matrix.T, (np.eye(len(self.terms)) - self.basis).T, strict=True
            )
            if weights.any() and (indicators or not np.isin(column, (0, 1)).all())
        }


def centring(design: Design, name: str, *, always: bool = False) -> Centring:
    """The centring of a block such as "alpha" or "beta", and of uncorrelated ones if `always`."""
    block, variables = design.rows.blocks[name], design.variables
    if name not in design.layouts:  # heaping has no columns
        size = len(block.terms)
        return Centring(
            block.terms, np.zeros((0, size)), np.eye(size), np.ones(size), np.zeros(size)
        )
    layout, matrix = design.layouts[name], block.matrix
    if not (block.correlated or always):  # they are uncorrelated as written, and not once centred
        change = np.array([_typical_change(column) for column in matrix.T])
        return Centring(block.terms, matrix, np.eye(len(change)), change, 0 * change)
    columns = list(layout.values())
    groups: dict[frozenset[str], list[int]] = {}
    for j in sorted(range(len(columns)), key=lambda j: sum(len(f.node.text) for f in columns[j])):
        covariates = frozenset(name for factor in columns[j] for name in factor.node.columns())
        groups.setdefault(covariates, []).append(j)
    measured = [any(not variables[f.node].levels for f in column) for column in columns]
    return _centre(tuple(layout), matrix, groups, measured)


def _centre(
    terms: tuple[str, ...],
    matrix: np.ndarray,
    groups: dict[frozenset[str], list[int]],
    measured: list[bool],
) -> Centring:
    """`groups` lists the columns made of each set of covariates, the simplest column first."""
    basis, level = np.eye(len(terms)), _level(matrix)
    change = np.array([_typical_change(column) for column in matrix.T])
    means = matrix.mean(axis=0) if level.any() else np.zeros(len(terms))
    root = None
    for covariates, group in groups.items() if len(matrix) else ():
        own = [j for j in group if not level[j]]
        simpler = [
            k for other, each in groups.items() if other and other < covariates for k in each
        ]
        if not any(measured[j] for j in own) or len(own) + len(simpler) == 1:
            continue
        if root is None:  # the columns' lengths and angles, in a few rows
            root = np.linalg.qr(matrix - means, mode="r") / np.sqrt(len(matrix))
        basis[np.ix_(simpler, own)] = -_regress(root[:, simpler], root[:, own])
        within = np.linalg.qr(root @ basis[:, own], mode="r")
        rest = np.diag(within)
        if len(rest) == len(own) and (abs(rest) > _TOLERANCE * change[own]).all():  # not collinear
            basis[:, own] = basis[:, own] @ solve_triangular(within, np.diag(rest))
            change[own] = 2 * abs(rest)
    basis -= np.outer(level, np.where(level == 0, means @ basis, 0))
    change[level != 0] = 1 / abs(level[level != 0])
    return Centring(terms, matrix, basis, change, level)


def _level(matrix: np.ndarray) -> np.ndarray:
    level = np.zeros(matrix.shape[1])
    if matrix.size and (matrix[:, 0] == 1).all():
        level[0] = 1.0
    elif matrix.size:
        found = _regress(matrix, np.ones((len(matrix), 1)))[:, 0]
        if abs(matrix @ found - 1).max() < 1e-9:
            matters = abs(found) * abs(matrix).max(axis=0) > 1e-4
            level = np.where(matters, np.where(np.isclose(found, 1), 1.0, found), 0.0)
    return level


def _regress(columns: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Least squares, whatever the columns' scales."""
    lengths = np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)
    return np.linalg.lstsq(columns / lengths, targets, rcond=1e-12)[0] / lengths[:, None]


def _typical_change(column: np.ndarray) -> float:
    """The gap between a column's two values, or else two SDs."""
    values = np.unique(column)
    if values.size > 2:
        return float(2 * column.std())
    return float(np.ptp(values) or abs(values[0]) or 1.0) if values.size else 1.0


def without(terms: Sequence[str], kept: Sequence[str], weights: Weights) -> np.ndarray:
    """The matrix that takes the terms' coefficients to those of a model with only the kept terms.

    A term that goes is held at its mean, and not at its zero: the simpler terms take over what
    was regressed out of it. One with no weights is held at zero, and so is whatever it multiplies.
    """
    at = {term: j for j, term in enumerate(terms)}
    handed = np.zeros((len(terms), len(terms)))
    for term in set(terms) & set(weights) - set(kept):
        if all(k in kept or (k in weights and k in at) for k in weights[term]):
            handed[[at[k] for k in weights[term]], at[term]] = list(weights[term].values())
    move = step = np.eye(len(terms))[[at[term] for term in kept]]
    for _ in terms:
        if not (step := step @ handed).any():
            break
        move = move + step
    return move


def renamed_weights(weights: Weights, names: Mapping[str, Sequence[str]]) -> Weights:
    """The weights under new names. A term that is split into several loses its own."""
    return {
        new[0]: {name: w for k, w in simpler.items() for name in names.get(k, [k])}
        for term, simpler in weights.items()
        if len(new := names.get(term, [term])) == 1
    }
