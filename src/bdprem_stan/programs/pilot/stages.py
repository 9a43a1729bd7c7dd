"""The Gaussian of the coefficients and the effects of the factors other than the subject.

It is kept in stages: the coefficients, and then each factor given all before it. A stage's levels
are independent unless a later factor or a subject links them, so nested factors stay sparse.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse
from scipy.sparse.csgraph import connected_components

_DENSE = 0.1  # the share of entries that are not zero, from which a plain array is quicker


@dataclass(frozen=True)
class Stage:
    """Given all of c before it, `c[span]` has this covariance, and a mean with these slopes."""

    span: slice
    precision: Any
    covariance: Any
    slopes: Any

    def surprise(self, c: np.ndarray) -> np.ndarray:
        """What the earlier entries do not explain of this stage's own."""
        return c[self.span] - self.slopes @ c[: self.span.start]


class Staged:
    """The Gaussian with this information from the data, and a prior precision for each stage.

    Unless the information `is_positive`, each stage's share of it is made so.
    """

    def __init__(self, information: Any, priors: Sequence[Any], is_positive: bool) -> None:
        self.stages: list[Stage] = []
        for prior in reversed(priors):
            information = _compact(information)
            first = information.shape[0] - prior.shape[0]
            own, between = information[first:, first:], _compact(information[first:, :first])
            precision, covariance = _with_prior(own, prior, is_positive)
            slopes = -_compact(covariance @ between)
            span = slice(first, information.shape[0])
            self.stages.insert(0, Stage(span, precision, covariance, slopes))
            information = information[:first, :first] + between.T @ slopes

    def times(self, values: np.ndarray) -> np.ndarray:
        """The covariance times a vector, or times each column of a matrix."""
        found = values.copy()
        for stage in reversed(self.stages):
            found[: stage.span.start] += stage.slopes.T @ found[stage.span]
        for stage in self.stages:
            expected = stage.slopes @ found[: stage.span.start]
            found[stage.span] = stage.covariance @ found[stage.span] + expected
        return found

    def inner(self, one: np.ndarray, other: np.ndarray) -> float:
        """The product of two vectors through the precision."""
        return sum(s.surprise(one) @ (s.precision @ s.surprise(other)) for s in self.stages)

    def trace(self, matrix: Any) -> float:
        """That of the matrix times the covariance."""
        total = 0.0
        for stage in reversed(self.stages):
            matrix, own, earlier = _compact(matrix), stage.span, slice(stage.span.start)
            total += (matrix[own, own] * stage.covariance).sum()
            moved = _compact(matrix[:, earlier] + matrix[:, own] @ stage.slopes)
            matrix = moved[earlier] + stage.slopes.T @ moved[own]
        return total

    def level_covariances(self, number: int, K: int) -> np.ndarray:
        """The covariance (level, K, K) of each level's effects in the stage with this number."""
        found, slopes = level_blocks(self.stages[number].covariance, K), self.stages[number].slopes
        n = len(found)
        for stage in reversed(self.stages[:number]):
            on_own = _compact(slopes[:, stage.span])
            spread = on_own @ stage.covariance
            for k, j in np.ndindex(K, K):
                found[:, k, j] += (spread[k * n :][:n] * on_own[j * n :][:n]).sum(axis=1)
            slopes = _compact(slopes[:, : stage.span.start] + on_own @ stage.slopes)
        return found


def level_blocks(matrix: Any, K: int) -> np.ndarray:
    """Each level's own block (level, K, K) of a matrix that has one effect after another."""
    n = matrix.shape[0] // K
    found = np.empty((n, K, K))
    for k, j in np.ndindex(K, K):
        found[:, k, j] = matrix[k * n : (k + 1) * n, j * n : (j + 1) * n].diagonal()
    return found


def from_level_blocks(blocks: np.ndarray) -> csr_array:
    """The matrix that has only these blocks."""
    n, K, _ = blocks.shape
    return _assembled([np.arange(n * K).reshape(K, n).T], [blocks])


def upward(information: np.ndarray) -> np.ndarray:
    """The information, with the sign changed wherever it is negative."""
    values, axes = np.linalg.eigh(information)
    return axes * abs(values)[..., None, :] @ axes.mT


def dense(matrix: Any) -> np.ndarray:
    """A plain array of a matrix that may be sparse."""
    return matrix.toarray() if issparse(matrix) else matrix


def _compact(matrix: Any) -> Any:
    """The matrix as a plain array, unless it is sparse and mostly zeros."""
    if issparse(matrix) and matrix.nnz < _DENSE * matrix.shape[0] * matrix.shape[1]:
        return csr_array(matrix)
    return dense(matrix)


def _with_prior(information: Any, prior: Any, is_positive: bool) -> tuple[Any, Any]:
    """A stage's precision and its covariance, worked out for each linked set of its entries."""
    places, precisions = [], []
    for at, own, own_prior in _linked_sets(csr_array(information), csr_array(prior)):
        places.append(at)
        precisions.append(own_prior + (own if is_positive else upward(own)))
    covariances = [_inverse(each) for each in precisions]
    return _compact(_assembled(places, precisions)), _compact(_assembled(places, covariances))


def _linked_sets(one: csr_array, other: csr_array) -> Iterator[tuple[np.ndarray, ...]]:
    """For each size of set, the sets' places (set, size), and both matrices' blocks there."""
    label = connected_components(abs(one) + abs(other), directed=False)[1]
    order, sizes = np.argsort(label, kind="stable"), np.bincount(label)
    for size in np.unique(sizes):
        at = order[sizes[label[order]] == size]
        both = np.zeros((2, at.size, size))
        for blocks, matrix in zip(both, (one, other), strict=True):
            entries = matrix[at][:, at].tocoo()
            entries.eliminate_zeros()
            blocks[entries.row, entries.col % size] = entries.data
        yield at.reshape(-1, size), *both.reshape(2, -1, size, size)


def _assembled(places: list[np.ndarray], blocks: list[np.ndarray]) -> csr_array:
    rows = np.concatenate([np.repeat(at, at.shape[1], axis=1).ravel() for at in places])
    columns = np.concatenate([np.tile(at, at.shape[1]).ravel() for at in places])
    values, size = np.concatenate([each.ravel() for each in blocks]), sum(at.size for at in places)
    return csr_array((values, (rows, columns)), shape=(size, size))


def _inverse(precisions: np.ndarray) -> np.ndarray:
    """Inverses that are symmetric and positive, even where a direction is all but unknown."""
    scale = np.einsum("...kk->...k", precisions) ** -0.5
    scales = scale[..., None] * scale[..., None, :]
    try:
        back = np.linalg.inv(np.linalg.cholesky(precisions * scales))
    except np.linalg.LinAlgError:
        values, axes = np.linalg.eigh(precisions * scales)
        back = axes.mT / np.sqrt(np.maximum(values, 1e-15))[..., None]
    return back.mT @ back * scales
