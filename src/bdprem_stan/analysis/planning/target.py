"""The effect that a planned trial looks for: how to set it, and how to read it from draws."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...design import Rows
from ...engines.posterior import Posterior
from ...errors import BdpremError
from ...fit.fit import Fit
from ...fit.predictors import Predictor
from ...model.model import Model
from ..dropout.rows import in_arm, own_rows
from ..dropout.schedule import Schedule
from ..effects.averages import Measure

_FARTHEST = 30.0  # on the scale of the predictor
_HEAVY = 1e4  # a weight in least squares that gives its rows their way


@dataclass(frozen=True, eq=False)
class Target:
    """The population's ratio of an arm's mean to the reference's, at the last visit.

    Attributes:
        model: The fitted model.
        last: The rows of that visit, put in the reference arm and in the other.
        without_effect: The matrix that takes alpha to its value if all arms were the reference.
        step: What a unit of effect adds to alpha.
    """

    model: Model
    last: tuple[Rows, Rows]
    without_effect: np.ndarray
    step: np.ndarray

    @classmethod
    def of(cls, fit: Fit, schedule: Schedule, column: str, arms: list[Any]) -> Target:
        """`arms` has the reference, the arm that is tested, and any others.

        Each but the reference has the whole effect at the last visit. As far as the formula
        allows, it has none at the first visit, and then the whole of it at those between.
        """
        made, measure = schedule.take(schedule.made), Measure.of(fit, "mean", "population")
        table, rows = own_rows(made, measure, column)
        put = [in_arm(made, measure, table, rows, column, arm) for arm in arms]
        at_end = made.when == len(made.visits) - 1
        at_start = (made.when == 0) & ~at_end
        X = np.vstack([each.X for each in put])
        without_effect = np.linalg.lstsq(X, np.tile(put[0].X, (len(arms), 1)))[0]
        urgency = np.where(at_end, _HEAVY, np.where(at_start, _HEAVY**0.5, 1))
        weight = np.r_[np.full(len(urgency), 10 * _HEAVY), np.tile(urgency, len(arms) - 1)]
        wanted = np.r_[np.zeros(len(urgency)), np.tile(~at_start, len(arms) - 1)]
        step = np.linalg.lstsq(X * weight[:, None], wanted * weight)[0]
        return cls(fit.model, (put[0].take(at_end), put[1].take(at_end)), without_effect, step)

    def truth(self, estimates: Mapping[str, float], ratio: float) -> dict[str, float]:
        """The estimates, with the arms' effect replaced by one that makes this the ratio."""
        rows = self.model.design.rows
        values = {name: each[None, None] for name, each in rows.unflatten(estimates).items()}
        none = values["alpha"] @ self.without_effect.T

        def given(effect: float) -> dict[str, np.ndarray]:
            return values | {"alpha": none + effect * self.step}

        def gap(effect: float) -> float:
            return float(np.log(self.ratios(Posterior(given(effect))).item() / ratio))

        if not gap(-_FARTHEST) < 0 < gap(_FARTHEST):
            raise BdpremError(
                f"No effect gives a ratio of {ratio:g} at the last visit. It may take the mean "
                "past the ceiling, or the formula may have no effect of the arm there."
            )
        found = rows.flatten(given(brentq(gap, -_FARTHEST, _FARTHEST, xtol=1e-12)))
        return dict(zip(rows.parameters, found.ravel().tolist(), strict=True))

    def ratios(self, draws: Posterior) -> np.ndarray:
        """Its value in each draw."""
        predictor = Predictor(self.model, draws, "population")
        base, other = (predictor(rows).mean_count().mean(axis=-1) for rows in self.last)
        return np.asarray(other / base)

    def for_its_sign(self) -> Target:
        """With one row, if the arm moves every row alike, which then decides the side of 1."""
        base, other = self.last
        moves = other.X - base.X
        alike = np.allclose(moves, moves[0]) and np.array_equal(base.offset, other.offset)
        alike &= all(np.array_equal(b.matrix, other.matrix(b.name)) for b in base.random)
        return replace(self, last=(base.take([0]), other.take([0]))) if alike else self
