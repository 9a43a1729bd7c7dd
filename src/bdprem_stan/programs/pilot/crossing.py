"""Refuse grouping factors that are crossed too widely for the pilot and its coordinates."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...design import Design
from ...errors import BdpremError, joined

MAX_LINKED_EFFECTS = 2_000  # time grows as their cube, and memory as their square


def require_few_links(design: Design) -> None:
    """Raise an error if too many effects have to be solved for together.

    Two levels of a factor are linked if they share a subject or a level of a finer factor, or if
    each is linked to a third. The levels of coarser factors in their rows go with them.
    """
    rows = design.rows
    sizes = {f: sum(len(b.terms) for b in rows.random if b.factor == f) for f in rows.factors}
    if sum(len(design.labels[f]) * sizes[f] for f in rows.factors[:-1]) <= MAX_LINKED_EFFECTS:
        return
    linked = rows.levels[rows.factors[-1]]
    for last in reversed(range(len(rows.factors) - 1)):
        linked, factors = _merged(linked, rows.levels[rows.factors[last]]), rows.factors[: last + 1]
        effects = np.array([sizes[f] * _distinct(linked, rows.levels[f]) for f in factors])
        if (most := effects.sum(axis=0).max()) > MAX_LINKED_EFFECTS:
            raise BdpremError(
                f"{most:,} random effects of {joined(map(repr, factors))} are linked to one "
                "another through the levels of a further grouping factor, and the limit is "
                f"{MAX_LINKED_EFFECTS:,}. If the factors are nested and their labels are reused, "
                "write them as in (1 | site/person). Let the factor with the most levels be the "
                "subject. Otherwise leave out a factor or a slope, or merge levels."
            )


def _merged(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Each row's set, where rows that share either label are in one set."""
    other = other + one.max() + 1
    graph = csr_array((np.ones(one.size), (one, other)), shape=(other.max() + 1,) * 2)
    return connected_components(graph, directed=False)[1][one]


def _distinct(sets: np.ndarray, level: np.ndarray) -> np.ndarray:
    """How many levels each set's rows have."""
    return np.diff(csr_array((np.ones(sets.size), (sets, level))).indptr)
