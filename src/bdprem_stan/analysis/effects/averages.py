"""The one route from draws to averages: predict in each row of a sample, weigh, and add up."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...design import Rows
from ...design.survey import Drawn
from ...engines.quadrature.sandwich import Sandwich
from ...errors import BdpremError, require_choice
from ...fit.fit import Fit
from ...fit.prediction import REPORTED_MEAN, expectation, parts_behind
from ...fit.predictors import Predictor, Subject, kinds, row_blocks
from ...fit.shares import share_at_least
from ...regressions import QUANTITIES
from ..fits import require_fit


@dataclass(frozen=True)
class Measure:
    """What is predicted in each row. `Measure.of` checks a user's arguments."""

    fit: Fit
    quantity: str
    kinds: Mapping[str, str]  # of level, for each grouping factor
    at_least: int | None = None

    @classmethod
    def of(
        cls, fit: Fit, quantity: str, subject: Subject, at_least: Any = None, *, known: bool = True
    ) -> Measure:
        """`known` says whether the rows can have subjects of their own."""
        require_fit(fit)
        require_choice("quantity", quantity, [*QUANTITIES, REPORTED_MEAN])
        allowed = ["typical", "population", "known"] if known else ["typical", "population"]
        wanted = kinds(fit.model.design, subject, allowed)
        return cls(fit, quantity, wanted, None if at_least is None else _count(at_least, quantity))

    @property
    def parts(self) -> list[str]:
        """The regressions behind it, its own first."""
        model = self.fit.model
        if self.at_least is None:
            return parts_behind(model, self.quantity)
        if self.quantity == REPORTED_MEAN:
            return parts_behind(model, "reported")
        return [regression.part for regression in model.composition.count.regressions]

    @property
    def title(self) -> str:
        """For an axis. A column of bands holds no count, and biased reports have another mean."""
        design, regressions = self.fit.model.design, self.fit.model.composition.regressions
        count = "count" if design.spec.left.is_interval else design.response
        if self.quantity == REPORTED_MEAN:
            count = f"reported {count}"
        elif self.quantity != "mean":
            count = regressions[self.parts[0]].title
        elif any(each.needs_records for each in regressions.values()):
            count = "true count"
        elif self.at_least and self.fit.model.composition.recall.errs:
            count = f"true {count}"
        return (
            f"Share with {count} of {self.at_least:,} or more" if self.at_least else f"Mean {count}"
        )

    @property
    def known(self) -> list[str]:
        """The keys of the factors that bear on it with the rows' own levels."""
        rows = self.fit.model.design.rows
        bearing = {str(block.factor) for part in self.parts for block in rows.effects_of(part)}
        return [key for key, kind in self.kinds.items() if kind == "known" and key in bearing]

    @property
    def predictor(self) -> Predictor:
        """The fit's draws, for these kinds of level."""
        return Predictor(self.fit.model, self.fit.posterior, self.kinds)

    def __call__(self, predictor: Predictor, rows: Rows) -> np.ndarray:
        """Its value in each of these rows, as (chain, draw, row)."""
        family, people = self.fit.model.composition, predictor(rows)
        if self.at_least is None:
            return expectation(family, people, self.quantity)
        return share_at_least(family, people, self.at_least, self.quantity == REPORTED_MEAN)


def _count(at_least: Any, quantity: str) -> int:
    if quantity not in ("mean", REPORTED_MEAN):
        raise BdpremError(
            f'at_least is about counts, so quantity must be "mean" for the true ones or '
            f'"{REPORTED_MEAN}" for the reports; got {quantity!r}.'
        )
    is_number = isinstance(at_least, Real) and not isinstance(at_least, bool)
    if not (is_number and 1 <= at_least <= limits.MAX_COUNT and at_least % 1 == 0):
        raise BdpremError(
            f"at_least must be one whole number from 1 to {limits.MAX_COUNT:,}, such as 1 for any "
            f"at all; got {at_least!r:.80}."
        )
    return int(at_least)


@dataclass(frozen=True)
class Group:
    """The rows of a sample that go into one average.

    Rows that differ in nothing that the prediction reads have one of them stand for all.

    Attributes:
        members: Their positions in the sample.
        shares: Their weights, which add up to 1.
        chosen: The positions of those that stand for the others.
        stand_in: For each member, which of the chosen stands for it.
        drawn: The survey that drew the sample, if the average is to stand for its population.
    """

    members: np.ndarray
    shares: np.ndarray
    chosen: np.ndarray
    stand_in: np.ndarray
    drawn: Drawn | None


def averages(measure: Measure, cases: Iterable[tuple[Group, Rows]]) -> np.ndarray:
    """The average over each group, as (draw, case). A case has the coded rows that it `chose`.

    A "known" level numbered beyond the fitted ones gets effects drawn as a new level's.
    """
    predictor, seed = measure.predictor, measure.fit.provenance["seed"]
    rng = np.random.default_rng([seed, 3])
    found = [
        _average(measure, predictor.with_new_levels(rows, rng), group, rows)
        for group, rows in cases
    ]
    draws, largest, errors = (np.column_stack(each) for each in zip(*found, strict=True))
    if not errors.any():
        return draws
    # Another sample would have had other covariates too, and that goes with its other estimates.
    shifts = Sandwich.of(measure.fit.model).alongside(predictor.draws, errors, seed)
    return np.minimum(draws * np.exp(shifts), largest)


class _Average(NamedTuple):
    draws: np.ndarray
    largest: float  # of the rows' values, so that a share stays below 1
    errors: np.ndarray  # of the log average, from which rows were drawn, as in `Drawn.errors`


def _average(measure: Measure, predictor: Predictor, group: Group, rows: Rows) -> _Average:
    """It takes a few draws at a time, so that memory does not grow with rows times draws."""
    chains, draws = predictor.draws.shape
    weights = np.bincount(group.stand_in, group.shares)
    average, largest, excess = np.empty((chains, draws)), 0.0, np.zeros(len(weights))
    for some in row_blocks(draws, chains * len(weights)):
        values = measure(predictor.of_draws(some), rows)
        average[:, some], largest = (own := values @ weights), max(largest, values.max())
        if group.drawn and len(weights) > 1:
            excess += np.sum((values - own[..., None]) / own.clip(min=1e-300)[..., None], (0, 1))
    errors = np.zeros(0)
    if group.drawn:
        terms = group.shares * excess[group.stand_in] / average.size
        errors = group.drawn.errors(terms[:, None], group.members)[:, 0]
    return _Average(average.ravel(), largest, errors)
