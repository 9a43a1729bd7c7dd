"""Each row's score and information in its predictors, averaged over what is uncertain in them."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import combinations, product

import numpy as np

from ...distributions import bd_logpmf
from ...families.composition import Likelihood
from ...families.parts import Values


class RateCases(Likelihood):
    """The prior's reports of known true counts."""

    def __init__(self, y: np.ndarray, z: np.ndarray) -> None:
        self.y, self.z = y, z

    def __call__(self, logs: Values) -> np.ndarray:
        return bd_logpmf(self.y, self.z, np.exp(logs["reporting"]))


def sites(
    likelihood: Likelihood, parts: Sequence[str], mean: np.ndarray, root: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The score (A, rows), the information (A, A, rows), and whether it is surely positive.

    The A predictors are normal, with this mean (A, rows) and lower Cholesky root (A, A, rows). By
    Stein's identity, averages of the log likelihood alone give those of its derivatives.
    """
    nodes, weights = _rule(len(parts))
    logs = dict(zip(parts, mean[:, None] + np.einsum("abi,bs->asi", root, nodes), strict=True))
    values, back = likelihood(logs), _inverse(root)
    score = np.einsum("bai,bi->ai", back, (nodes * weights) @ values)
    information = np.zeros(root.shape)
    if parts[0] == "mean" and (known := likelihood.information(logs)) is not None:
        information[: len(known), : len(known)] = np.einsum("s,absi->abi", weights, known)
        return score, information, True
    bend = (np.eye(len(parts))[..., None] - nodes * nodes[:, None]) * weights @ values
    return score, np.einsum("cai,cdi,dbi->abi", back, bend, back, optimize=True), False


@cache
def _rule(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes (size, nodes) and weights, exact to the fifth degree for standard normals."""
    axes, rule = np.sqrt(3) * np.eye(size), []
    for moved, weight in enumerate([1 + size * (size - 7) / 18, (4 - size) / 18, 1 / 36]):
        for which, signs in product(combinations(axes, moved), product((-1, 1), repeat=moved)):
            rule.append([*np.dot(signs, np.reshape(which, (moved, size))), weight])
    *nodes, weights = np.array(rule).T
    return np.array(nodes), weights


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower roots of many small correlation matrices (A, A, rows), kept clear of singular."""
    root = np.zeros(matrix.shape)
    for a in range(len(matrix)):
        for b in range(a):
            root[a, b] = (matrix[a, b] - (root[a, :b] * root[b, :b]).sum(axis=0)) / root[b, b]
        root[a] *= 0.95 / np.maximum(np.linalg.norm(root[a], axis=0), 0.95)
        root[a, a] = np.sqrt(1 - (root[a] ** 2).sum(axis=0))
    return root


def _inverse(root: np.ndarray) -> np.ndarray:
    back = np.zeros(root.shape)
    for a in range(len(root)):
        back[a, a] = 1.0
        back[a] = (back[a] - np.einsum("bi,bci->ci", root[a, :a], back[:a])) / root[a, a]
    return back
