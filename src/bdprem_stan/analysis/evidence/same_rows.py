"""Whether several designs hold the same rows, and which subjects they can all leave out."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...data import Design
from ...errors import BdpremError, first_few

_ADVICE = (
    "Models can be compared only on the same counts. Drop the rows with a missing value in any "
    "model's columns first, and fit every model to that one table."
)


def align(designs: Mapping[str, Design]) -> dict[str, np.ndarray]:
    """For each design, the positions of its rows in the order of the first design's."""
    name, first = next(iter(designs.items()))
    return {other: _positions(name, first, other, design) for other, design in designs.items()}


def _positions(name_a: str, a: Design, name_b: str, b: Design) -> np.ndarray:
    ours, theirs = a.frame.index, b.frame.index
    opening = f"{name_a!r} and {name_b!r} were fitted to different rows"
    only = {name_a: ours[~ours.isin(theirs)], name_b: theirs[~theirs.isin(ours)]}
    same_labels = not any(map(len, only.values()))
    # A file and a frame label the same rows differently, so labels alone prove nothing, unless
    # both designs have lost rows from what may be one table.
    lost = bool(a.dropped and b.dropped) and ours.names == theirs.names
    if len(a.y) != len(b.y) or (lost and not same_labels):
        lacks = "".join(
            f" Only {name!r} has {rows.name or 'row'} {first_few(rows)}."
            for name, rows in only.items()
            if len(rows)
        )
        raise BdpremError(f"{opening}, {len(a.y):,} and {len(b.y):,} of them.{lacks} {_ADVICE}")
    positions = np.arange(len(a.y))
    if same_labels and ours.is_unique and theirs.is_unique:
        by_label = theirs.get_indexer(ours)
        if np.array_equal(a.y, b.y[by_label]):
            return by_label
    if (differ := np.flatnonzero(a.y != b.y)).size:
        n = differ[0]
        raise BdpremError(
            f"{opening}: {ours.name or 'row'} {ours[n]} has {a.response} = {a.y[n]} in the first, "
            f"where the second has {b.response} = {b.y[n]}. {_ADVICE}"
        )
    return positions


def nest(inner: np.ndarray, outer: np.ndarray) -> np.ndarray | None:
    """The outer subject that holds each inner one, given both for every row; None if they cross."""
    holder = np.empty(inner.max() + 1, dtype=int)
    holder[inner] = outer
    return holder if np.array_equal(holder[inner], outer) else None
