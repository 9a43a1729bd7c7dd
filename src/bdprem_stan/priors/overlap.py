"""Keep the blocks of a prior from each claiming what an earlier fit knew only once.

A prior's blocks are independent. Where the earlier posterior ties them, as it does the mean and the
bias, new reports fix their sum, and every block would then speak for the bias again.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy.linalg import solve_triangular

from .draws import moments

Arrays = Mapping[str, np.ndarray]
_PAPERS = ("alpha", "psi")  # whose independence is the paper's own rule
_WIDENING = 50  # a block then adds at most a fiftieth to an assumption's precision
_NOTICEABLE = 0.1


def along_assumed(draws: np.ndarray, assumed: np.ndarray) -> np.ndarray:
    """Columns to add to a block's root, so that it says next to nothing of the assumed terms."""
    own, theirs = _whitened(draws), _whitened(assumed)
    axes, correlations, _ = np.linalg.svd(own.T @ theirs, full_matrices=False)
    tied = correlations**2 > _NOTICEABLE / 2 + _by_chance(len(draws), own.shape[1])
    return moments(draws)[1] @ (axes * correlations)[:, tied] * np.sqrt(_WIDENING)


def along_each_other(draws: Arrays, roots: Arrays) -> dict[str, np.ndarray]:
    """Columns to add to each root, so that together they are no surer than the joint draws."""
    added = {name: root[:, :0] for name, root in roots.items()}
    if not set(draws) - set(_PAPERS):
        return added
    lower = {name: np.linalg.qr(root.T).R.T for name, root in roots.items()}
    scaled = [
        solve_triangular(lower[name], (each - each.mean(axis=0)).T, lower=True)
        for name, each in draws.items()
    ]
    ends, joint = np.cumsum([len(each) for each in scaled])[:-1], np.vstack(scaled)
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov(joint)))
    # With g below 1 the user asks for a prior that is surer than the draws, block by block.
    alone = max(1.0, *(np.linalg.norm(np.atleast_2d(np.cov(each)), 2) for each in scaled))
    least = (1 + np.sqrt(_by_chance(*joint.T.shape))) ** 2
    for size, axis in zip(sizes / alone, axes.T, strict=True):
        pieces = dict(zip(draws, np.split(axis, ends), strict=True))
        lengths = {name: np.linalg.norm(piece) for name, piece in pieces.items()}
        beyond = sum(length**2 for name, length in lengths.items() if name not in _PAPERS)
        if size > least and beyond > _NOTICEABLE:
            for name in (name for name in pieces if lengths[name] > 0):
                weight = np.sqrt((size - 1) * sum(lengths.values()) / lengths[name])
                added[name] = np.column_stack([added[name], weight * lower[name] @ pieces[name]])
    return added


def _whitened(draws: np.ndarray) -> np.ndarray:
    """Orthonormal columns such that the centred draws are these times the root of `moments`."""
    columns, triangle = np.linalg.qr(draws - draws.mean(axis=0))
    return columns * np.where(np.diag(triangle) < 0, -1, 1)


def _by_chance(draws: int, terms: int) -> float:
    """The squared correlation that this many terms reach by chance, in draws that are half as good
    as independent ones.
    """
    return 2 * terms / draws
