"""Whether a table's index gives its rows' places, and so cannot identify anyone.

An index's name and type prove nothing, since patient numbers can have both. So we remember a
fingerprint of each index that we make. It is not kept in `attrs`, because pandas drops those, value
labels and all, when it joins tables whose `attrs` differ.
"""

from __future__ import annotations

import hashlib

import pandas as pd

_OURS: set[str] = set()


def mark_places(table: pd.DataFrame) -> pd.DataFrame:
    """The table, after noting that its present index gives places in a file."""
    _OURS.add(_fingerprint(table.index))
    return table


def has_places(table: pd.DataFrame) -> bool:
    """Whether the index is one that was marked, or just counts the rows from 0."""
    if table.index.name is None and table.index.equals(pd.RangeIndex(len(table))):
        return True
    return table.index.name in ("line", "row") and _fingerprint(table.index) in _OURS


def _fingerprint(index: pd.Index) -> str:
    plain = index if index.dtype.kind == "i" else index.map(str)
    hashes = pd.util.hash_pandas_object(plain).to_numpy()
    return f"{index.name} {hashlib.sha256(hashes.tobytes()).hexdigest()[:16]}"
