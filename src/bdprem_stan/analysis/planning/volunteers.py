"""A fit's subjects as the pool that a planned trial draws its covariates and visits from."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ...design import Design
from ...design.design import assemble
from ...design.grouping import innermost
from ...errors import BdpremError, warn
from .. import scenarios
from ..dropout.schedule import Schedule, people, person_columns

_ORDER = "visit number"


def fitted_schedule(design: Design, visit: str | None) -> Schedule:
    """If no covariate is the visit, a subject's rows are taken to be in the visits' order."""
    if visit is not None:
        return Schedule.of(design, None, scenarios.covariate(design, visit))
    if scenarios.guess_time_and_arm(design)[0]:
        return Schedule.of(design, None, None)
    order = pd.Series(who := people(design, design.frame)).groupby(who).cumcount().to_numpy()
    if not order.any():
        return Schedule.of(design, None, None)
    numbered = replace(design, frame=design.frame.assign(**{_ORDER: order + 1}))
    return Schedule.of(numbered, None, _ORDER)


@dataclass(frozen=True, eq=False)
class Volunteers:
    """The rows that each would give, with a real row's report standing in for theirs.

    Attributes:
        schedule: Their visits, in the order of the `frame`.
        frame: The columns of the design's frame.
        like: For each row, the fitted row whose bands and whose record, if any, it takes.
        arm: The column of arms.
    """

    schedule: Schedule
    frame: pd.DataFrame
    like: np.ndarray
    arm: str

    @classmethod
    def as_seen(cls, schedule: Schedule, arm: str) -> Volunteers:
        """Each with the visits that they made."""
        made = schedule.take(schedule.made)
        return cls(made, made.table.iloc[made.row], made.row, arm)

    @classmethod
    def at_every_visit(cls, schedule: Schedule, arm: str) -> Volunteers:
        """Each with all the visits, if the covariates allow; or else those who made them all."""
        first = np.full(schedule.person.max() + 1, -1)
        first[schedule.person[schedule.made][::-1]] = schedule.row[schedule.made][::-1]
        due, spec = schedule.take(first[schedule.person] >= 0), schedule.design.spec
        like = np.where(due.made, due.row, first[due.person])
        try:
            filled = {n: due.column(n, arm).array for n in [*spec.identifiers, *spec.covariates()]}
        except BdpremError:
            stayed = schedule.take(~np.isin(schedule.person, schedule.person[~schedule.made]))
            reason = (
                "The covariates of a missed visit follow from neither the subject nor the visit"
            )
            if set(stayed.column(arm)) != set(schedule.table[arm]):
                raise BdpremError(
                    f"{reason}, and in some arm nobody made every visit. Leave dropout out, to "
                    "keep the fit's own missed visits."
                ) from None
            count = np.unique(stayed.person).size
            warn(f"{reason}, so only the {count:,} subjects who made every visit are resampled.")
            return cls.as_seen(stayed, arm)
        return cls(due, due.table.iloc[like].assign(**filled), like, arm)

    @cached_property
    def _rows(self) -> list[np.ndarray]:
        """Those of each person."""
        starts = np.flatnonzero(np.diff(self.schedule.person)) + 1
        return np.split(np.arange(len(self.frame)), starts)

    @cached_property
    def _arms(self) -> list[np.ndarray]:
        """The people who start in each arm."""
        arm = pd.factorize(self.frame[self.arm], sort=True)[0][[rows[0] for rows in self._rows]]
        return [np.flatnonzero(arm == k) for k in np.unique(arm)]

    @cached_property
    def _personal(self) -> dict[str, np.ndarray]:
        """Codes for the identifiers that a person does not share, which each new one has anew."""
        spec, person = self.schedule.design.spec, self.schedule.person
        own = person_columns(self.schedule.design)
        names = {
            innermost(name, spec.factors) for name in spec.factors if spec.factors[name] == own
        }
        codes = {name: pd.factorize(self.frame[name])[0] for name in spec.identifiers}
        return {
            name: code
            for name, code in codes.items()
            if name in names or (pd.Series(person).groupby(code).nunique() == 1).all()
        }

    def sizes(self, subjects: int) -> np.ndarray:
        """The people in each arm, in the fit's proportions."""
        ends = np.cumsum([0, *map(len, self._arms)]) / len(self._rows)
        return np.diff(np.floor(ends * subjects + 0.5).astype(int))

    def enrol(
        self, subjects: int, dropout: float, rng: np.random.Generator
    ) -> tuple[Design, np.ndarray]:
        """A trial's design, and each row's person. People leave at random, at a steady rate."""
        arms = zip(self._arms, self.sizes(subjects), strict=True)
        chosen = [self._rows[k] for arm, size in arms for k in rng.choice(arm, size)]
        rows, person = (
            np.concatenate(chosen),
            np.repeat(np.arange(subjects), list(map(len, chosen))),
        )
        gaps = len(self.schedule.visits) - 1
        elapsed = self.schedule.when[rows] / gaps if gaps else 1
        stays = rng.random(subjects)[person] < (1 - dropout) ** elapsed
        rows, person, design = rows[stays], person[stays], self.schedule.design
        new = {n: person * (code.max() + 1) + code[rows] for n, code in self._personal.items()}
        frame = self.frame.iloc[rows].reset_index(drop=True).assign(**new)
        schemes = design.schemes and design.schemes.take(self.like[rows])
        return assemble(design.spec, frame, {}, schemes), person
