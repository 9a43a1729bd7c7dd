"""Which terms the data cannot tell apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_TOLERANCE = 1e-10


def aliased(matrix: np.ndarray, terms: Sequence[str]) -> list[list[str]]:
    """Groups of linearly dependent terms, whatever the columns' scales.

    There is one group for each column that earlier ones determine: those earlier terms, and then
    its own. A column of zeros is a group of one.
    """
    if not matrix.size:
        return [[term] for term in terms]
    largest = np.abs(matrix).max(axis=0)
    # The triangular factor has the columns' lengths and angles in at most len(terms) rows.
    columns = np.linalg.qr(matrix / np.where(largest > 0, largest, 1), mode="r")
    columns /= np.maximum(np.linalg.norm(columns, axis=0), np.finfo(float).tiny)

    kept: list[int] = []
    groups = []
    basis = np.zeros_like(columns)  # orthonormal, and equal to columns[:, kept] @ inverse
    inverse = np.zeros((len(terms), len(terms)))
    for j, column in enumerate(columns.T):
        k = len(kept)
        along = basis[:, :k].T @ column
        along += basis[:, :k].T @ (column - basis[:, :k] @ along)  # once more, against rounding
        rest = column - basis[:, :k] @ along
        weights, distance = inverse[:k, :k] @ along, np.linalg.norm(rest)
        if distance > _TOLERANCE:
            basis[:, k] = rest / distance
            inverse[: k + 1, k] = np.append(-weights, 1) / distance
            kept.append(j)
        else:
            # How far the column would be from the others' span, were each one left out.
            needed = np.abs(weights) / np.linalg.norm(inverse[:k, :k], axis=1) > _TOLERANCE
            groups.append([terms[kept[i]] for i in np.flatnonzero(needed)] + [terms[j]])
    return groups
