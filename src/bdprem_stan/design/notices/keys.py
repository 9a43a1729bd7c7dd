"""Which of a table's columns tell its rows apart, and which are traits of a person."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ...tables import column_names
from ...tables.columns import fold
from ..recipe import Recipe

_SURELY_A_TIME = re.compile(
    r"(?:(?:study|visit|follow.?up|fu|survey|calendar|interview|assessment)[\W_])?[a-z]+"
    r"(?:[\W_](?:n|no|nr|num|number|id))?",
    re.IGNORECASE,
)


def cells(*codes: np.ndarray) -> int:
    """How many combinations of these codes occur."""
    return int((~pd.DataFrame(dict(enumerate(codes))).duplicated()).sum())


def repeats(when: list[np.ndarray], *levels: np.ndarray) -> np.ndarray:
    """The rows with a known time that repeat the time and the levels of an earlier one."""
    again = pd.DataFrame(dict(enumerate([*when, *levels]))).duplicated().to_numpy()
    return again & np.all([each >= 0 for each in when], axis=0)


def agreement(codes: np.ndarray) -> float:
    """The chance that two rows taken at random have the same code."""
    return float(np.sum((np.unique(codes, return_counts=True)[1] / len(codes)) ** 2))


def is_schedule(subject: np.ndarray, codes: np.ndarray) -> bool:
    """Whether a subject's rows agree clearly less often than by chance, as no count's do."""
    known = codes >= 0
    if not known.any():
        return False
    rows = pd.DataFrame({"subject": subject[known], "code": codes[known]})
    alike, pairs = (
        float((sizes * (sizes - 1) / 2).sum())
        for sizes in (rows.value_counts(), rows["subject"].value_counts())
    )
    expected = pairs * agreement(codes[known])
    return alike < expected - 3 * expected**0.5


class Columns:
    """A table's columns as integer codes, by position. An empty cell is -1."""

    def __init__(self, table: pd.DataFrame, spec: Recipe) -> None:
        self.table = table
        self.headers = [str(header).strip() for header in table.columns]
        outcomes, identifiers = set(map(fold, spec.outcomes)), set(map(fold, spec.identifiers))
        folded = dict(enumerate(map(fold, self.headers)))
        self.identifiers = [j for j in folded if folded[j] in identifiers]
        self.others = [j for j in folded if folded[j] not in outcomes | identifiers]
        self._codes: dict[int, np.ndarray] = {}

    def __getitem__(self, j: int) -> np.ndarray:
        if j not in self._codes:
            try:
                self._codes[j] = pd.factorize(self.table.iloc[:, j])[0]
            except (TypeError, NotImplementedError):  # cells that are lists say nothing of visits
                self._codes[j] = np.zeros(len(self.table), dtype=int)
        return self._codes[j]

    def named(self, pattern: re.Pattern[str]) -> list[int]:
        """Those with such a name, the outcomes aside."""
        every = sorted([*self.others, *self.identifiers])
        return [j for j in every if pattern.fullmatch(self.headers[j])]

    def times(self, subject: np.ndarray) -> list[int]:
        """Those named like a visit. A name such as `drinks_week` may also be that of a count."""
        return [
            j
            for j in self.named(column_names.VISIT)
            if _SURELY_A_TIME.fullmatch(self.headers[j])
            or j in self.identifiers
            or self.table.dtypes.iloc[j].kind not in "iuf"
            or is_schedule(subject, self[j])
        ]

    def is_label(self, j: int) -> bool:
        """Whether a column holds words, or so few numbers that they may be codes."""
        return self.table.dtypes.iloc[j].kind not in "iuf" or self[j].max() < 6

    def is_measured(self, j: int) -> bool:
        """Whether a column is no count, and has so many values that two hardly ever agree."""
        column = self.table.iloc[:, j]
        is_count = column.dtype.kind in "iuf" and (column.dropna() % 1 == 0).all()
        return not is_count and 2 * (self[j].max() + 1) > len(column)

    def has_trait(self, person: np.ndarray) -> bool:
        """Whether a column other than the arm differs between people, and never within one.

        Different people under one number would not all have the same age or sex.
        """
        people = cells(person)
        return people >= 10 and any(
            self[j].max() > 0
            and not column_names.ARM.fullmatch(self.headers[j])
            and cells(person, self[j]) == people
            for j in self.others
        )
