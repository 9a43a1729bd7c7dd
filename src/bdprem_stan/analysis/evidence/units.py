"""What cross-validation leaves out at a time, and which random effects go with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...design import Design
from ...design.rows import SUBJECT
from ...errors import joined
from .same_rows import align, nest


@dataclass(frozen=True, eq=False)
class Units:
    """The sets of rows that every model leaves out: the subjects of the one that has the fewest.

    Attributes:
        source: That model's name.
        design: Its design.
        of_rows: Each row's unit, for each model whose subjects do not cut across the units.
        learned: The grouping factors whose levels span several units, in any of those models.
    """

    source: str
    design: Design
    of_rows: dict[str, np.ndarray]
    learned: tuple[str, ...]

    @property
    def factor(self) -> str | None:
        """The grouping factor whose levels the units are, or None if they are rows."""
        spec = self.design.spec
        return next((name for name in spec.factors if spec.key(name) == SUBJECT), None)

    @property
    def weights(self) -> np.ndarray:
        """Each unit's, with a mean of 1."""
        return self.design.row_weights[self.design.first_rows]

    def error(self, scores: np.ndarray) -> float:
        """The standard error of the weighted sum of a score for each unit."""
        if self.design.survey:
            return self.design.survey.standard_error(scores, self.design.first_rows)
        return float(np.sqrt(len(scores) * scores.var()))

    def describe(self) -> str:
        """The predictive task, in a sentence or two."""
        if self.factor is None:
            return "One row is left out at a time."
        text = (
            f"One level of {self.factor} is left out at a time, with all its rows, and the random "
            "effects that belong to it alone are integrated out."
        )
        if self.learned:
            text += f" The effects of {joined(self.learned)} are learned from the rows that remain."
        return text


def common_units(designs: Mapping[str, Design]) -> Units:
    """The units for these designs, which must hold the same rows."""
    places = align(designs)
    source = min(designs, key=lambda name: len(designs[name].subjects))
    of_rows, learned = {}, []
    for name, design in designs.items():
        unit = np.empty_like(design.subject)
        unit[places[name]] = designs[source].subject[places[source]]
        if nest(design.subject, unit) is not None:
            of_rows[name] = unit
            levels = design.rows.levels
            learned += [f for f in design.rows.factors if not confined(levels[f], unit).all()]
    return Units(source, designs[source], of_rows, tuple(dict.fromkeys(learned)))


def confined(level: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """Which rows have a level that occurs in no other unit."""
    pairs = np.unique(np.column_stack([level, unit]), axis=0)
    return np.bincount(pairs[:, 0])[level] == 1


def has_own_groups(design: Design, unit: np.ndarray) -> bool:
    """Whether some unit takes with it the effects of a factor other than the subject."""
    rows = design.rows
    return any(confined(rows.levels[f], unit).any() for f in rows.factors if f != SUBJECT)
