"""The grouping factors other than the subject, whose effects the pilot treats as coefficients."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from .covariance import Effects
from .stages import Staged, dense, from_level_blocks, level_blocks


@dataclass(frozen=True)
class Group:
    """A factor's effects are `c[place]`, as (level, effect), and `theta[span]` is their spread."""

    factor: str
    effects: Effects
    place: np.ndarray
    span: slice


def layers(
    groups: list[Group],
    c: np.ndarray,
    theta: np.ndarray,
    gaussian: Staged,
    spread: np.ndarray,
    follows: np.ndarray,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, csr_array]]:
    """Each factor's information, pull, and the pull's slopes in `free` and in earlier effects.

    They are those of its Gaussian given the coefficients and the factors before it. `spread` is
    the coefficients' own, and `follows` is how all of c moves with the variances' free variables.
    """
    P = len(spread)
    for group, stage in zip(groups, gaussian.stages[1:], strict=True):
        first, K = stage.span.start, group.effects.size
        local, at = level_blocks(stage.precision, K), group.place - first
        values, axes = np.linalg.eigh(
            local - np.linalg.inv(group.effects.covariance(theta[group.span]))
        )
        on_coefficients, on_effects = dense(stage.slopes[:, :P])[at], stage.slopes[:, P:]
        mean = c[group.place] - (on_effects @ c[P:first])[at]
        moved = follows[group.place] - (on_effects @ follows[P:first])[at]
        yield (
            axes * values.clip(min=0)[:, None] @ axes.mT,
            np.einsum("ikl,il->ik", local, mean),
            local @ np.concatenate([on_coefficients @ spread, moved], axis=-1),
            csr_array(from_level_blocks(local) @ on_effects)[at.ravel()],
        )


def widening(
    group: Group, theta: np.ndarray, gaussian: Staged, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' spread, turned to the axes along which this factor's first SD widens it.

    The second result is the share of each axis's variance that comes from that SD.
    """
    coefficients, effects = gaussian.stages[:2]
    covariance = dense(effects.slopes[: len(group.place)] @ coefficients.covariance)
    between = np.linalg.solve(spread, covariance.T)
    variance = group.effects.covariance(theta[group.span])[0, 0]
    shares, axes = np.linalg.eigh(between @ between.T / variance)
    return spread @ axes, shares.clip(0, 0.999)


def coupling_data(coupling: csr_array, n: int, K: int) -> dict[str, Any]:
    """A sparse matrix (level and effect, earlier effects), as equally many entries for each row."""
    coupling = coupling.sorted_indices()
    coupling.data[abs(coupling.data) < 1e-9 * abs(coupling.data).max(initial=0)] = 0
    coupling.eliminate_zeros()
    counts = np.diff(coupling.indptr)
    row = np.repeat(np.arange(n * K), counts)
    slot, shape = np.arange(row.size) - coupling.indptr[row], (K, counts.max(initial=0), n)
    weights, columns = np.zeros(shape), np.ones(shape, dtype=np.int64)
    weights[row % K, slot, row // K] = coupling.data
    columns[row % K, slot, row // K] = coupling.indices + 1
    return {"links": shape[1], "coupling": weights, "coupled": columns}
