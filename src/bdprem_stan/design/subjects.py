"""Subject identifiers: one label for each subject, however it was typed, in a natural order."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..errors import BdpremError
from ..tables.columns import distinct_labels, name_cells

_WHOLE_FLOAT = re.compile(r"-?[0-9]+\.0")


def number_subjects(column: pd.Series) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's subject as a position in the ordered labels, and those labels."""
    if column.dtype.kind == "i" and (column >= 0).all():  # the usual case, and much quicker
        numbers, subject = np.unique(column.to_numpy(), return_inverse=True)
        return subject.astype(np.int64), tuple(map(str, numbers.tolist()))
    codes, labels = _labels(column)
    subjects = tuple(sorted(set(labels), key=_natural))
    return pd.Index(subjects, dtype=object).get_indexer(labels)[codes], subjects


def find_subjects(
    column: pd.Series, subjects: tuple[str, ...], noun: str = "subjects"
) -> np.ndarray:
    """Each row's position among the fitted subjects."""
    codes, labels = _labels(column)
    positions = pd.Index(subjects, dtype=object).get_indexer(labels)
    found = np.append(positions, -1)[codes]  # a missing value's code is -1
    if (found < 0).any():
        raise BdpremError(
            f"Column {column.name!r} has {noun} that the model was not fitted to: "
            f"{name_cells(column[found < 0])}."
        )
    return found


def _labels(column: pd.Series) -> tuple[np.ndarray, pd.Index]:
    if column.dtype.kind == "f" and (vague := column.abs().to_numpy() >= 2**53).any():
        raise BdpremError(
            f"Column {column.name!r} has identifiers too long to be told apart as decimal "
            f"numbers: {name_cells(column[vague])}. Store them as text."
        )
    codes, labels = distinct_labels(column)
    plain = [text[:-2] if _WHOLE_FLOAT.fullmatch(text) else text for text in labels]
    return codes, pd.Index(plain, dtype=object)


def _natural(text: str) -> tuple[list[object], str]:
    """Sorts runs of digits by their value, so that s2 comes before s10."""
    pieces = re.split(r"([0-9]+)", text)
    digits = [(len(run.lstrip("0")), run.lstrip("0")) for run in pieces[1::2]]
    return [*zip(pieces[::2], [*digits, (-1, "")], strict=True)], text
