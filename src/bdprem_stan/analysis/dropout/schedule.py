"""Every visit that every subject was due, whether or not the data have a row for it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design
from ...design.grouping import innermost, number_levels
from ...design.survey import Drawn
from ...errors import BdpremError, warn
from ...tables import column_names, columns
from ...tables.missing import is_absent
from ...tables.numbers import is_number
from .. import scenarios
from ..imputation.matching import find_rows


@dataclass(frozen=True, eq=False)
class Schedule:
    """The visits that were due, by person and then by visit. Make one with `Schedule.of`.

    Attributes:
        design: The fitted rows.
        table: The user's rows, or else the design's own.
        visit: The column of visits, if there are several.
        visits: Its values in the fitted rows, in order.
        person_of_row, visit_of_row: For each row of the table, numbers from 0, or -1 for none.
        fitted: The table's row for each of the design's.
        person, when: For each visit that was due, its person and its place among the `visits`.
        row: Its row in the table, or -1.
        made: Whether it has a report or a record.
        drawn: In a survey, how each person was sampled.
    """

    design: Design
    table: pd.DataFrame
    visit: str | None
    visits: list[Any]
    person_of_row: np.ndarray
    visit_of_row: np.ndarray
    fitted: np.ndarray
    person: np.ndarray
    when: np.ndarray
    row: np.ndarray
    made: np.ndarray
    drawn: Drawn | None = None

    @classmethod
    def of(cls, design: Design, table: pd.DataFrame | None, visit: str | None) -> Schedule:
        """With no table, only the people who have a fitted row are known."""
        if table is None:
            table, fitted = design.frame, np.arange(len(design.y))
            answered = np.zeros(len(table), dtype=bool)
        else:
            fitted, answered = find_rows(design, table), _answered(design, table)
        person = people(design, table)
        visit = _visit_column(design, table, visit, person[fitted])
        when, visits = _visits(design, table, visit, fitted, person[fitted])
        due = np.flatnonzero((person >= 0) & (when >= 0))
        if design.survey is None and (unused := np.setdiff1d(due[answered[due]], fitted)).size:
            warn(
                f"The fit did not use the reports in {columns.name_rows(table.index[unused])}. "
                "Those visits count as made."
            )
        answered[fitted] = design.reports.reported | (design.reports.record >= 0)

        present = np.zeros((person.max() + 1, len(visits)), dtype=bool)
        present[person[due], when[due]] = True
        absent = np.argwhere(~present) if person_columns(design) else np.zeros((0, 2), dtype=int)
        cells = np.r_[np.c_[person[due], when[due], due], np.c_[absent, np.full(len(absent), -1)]]
        who, at, row = cells[np.lexsort(cells.T[::-1])].T
        made = answered[row] & (row >= 0)
        return cls(design, table, visit, visits, person, when, fitted, who, at, row, made)

    def take(self, which: np.ndarray) -> Schedule:
        """Some of the visits."""
        kept = {name: getattr(self, name)[which] for name in ("person", "when", "row", "made")}
        return replace(self, **kept)

    def given(self, name: str) -> tuple[pd.Series, np.ndarray]:
        """A column of the table, and a code for each row's value, which is -1 if it has none."""
        column = self.table.iloc[:, columns.locate(self.table, name)].rename(name)
        absent = is_absent(column, self.design.spec.missing_codes.get(name, []))
        return column, np.where(absent, -1, columns.distinct_labels(column)[0])

    def column(self, name: str, arm: str | None = None) -> pd.Series:
        """A column at every visit that was due.

        A gap is filled if the person decides the value in all the rows that have one, or the
        visit does, or the visit and the `arm` do.
        """
        column, codes = self.given(name)
        source = np.where((self.row >= 0) & (codes[self.row] >= 0), self.row, -1)
        for of_row, of_visit in (
            self._keys(None if arm == name else arm) if (source < 0).any() else ()
        ):
            if (donor := _deciding(of_row, codes, of_visit.max() + 1)) is not None:
                source = np.where(source < 0, donor[of_visit], source)
            if (source >= 0).all():
                break
        if (source < 0).any():
            raise BdpremError(self._needed(name, source < 0, codes))
        return column.iloc[source].reset_index(drop=True)

    def _keys(self, arm: str | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        yield self.person_of_row, self.person
        yield self.visit_of_row, self.when
        if arm is not None:
            arms, of_row = pd.factorize(self.column(arm))[0], np.full(len(self.table), -1)
            cell = arms * len(self.visits) + self.when
            of_row[self.row[self.row >= 0]] = cell[self.row >= 0]
            yield of_row, cell

    def _needed(self, name: str, lacking: np.ndarray, codes: np.ndarray) -> str:
        never = np.setdiff1d(self.person[lacking], self.person_of_row[codes >= 0])
        if never.size:
            rows = self.table.index[np.isin(self.person_of_row, never)]
            return (
                f"Column {name!r} is needed for everyone who was assigned, and is missing in "
                f"{columns.name_rows(rows)}. Fill it in, or impute it and fit with imputation=."
            )
        return (
            f"Column {name!r} is needed at every visit that was due, and {lacking.sum():,} of them "
            "lack it. It follows from neither the subject nor the visit, so give the data a row "
            f"for each missed visit, with the value that {name!r} would have had and no report."
        )

    def holds(self, of_rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether something holds at each visit, and the visits of which that cannot be told.

        A visit with no row is like its person's rows, if they all agree.
        """
        known = self.person_of_row >= 0
        rows, true = (np.bincount(self.person_of_row[known], w) for w in (None, of_rows[known]))
        unknown = ((true > 0) & (true < rows))[self.person] & (self.row < 0)
        return np.where(self.row >= 0, of_rows[self.row], true[self.person] > 0), unknown

    def after_last_report(self) -> np.ndarray:
        """Whether each visit comes after the last one that its person made."""
        if self.visit is not None:
            column = self.given(self.visit)[0].iloc[self.fitted]
            is_numbers = pd.to_numeric(column.astype(object), errors="coerce").notna().all()
            if not (is_numbers or columns.is_category(columns.with_own_order(column))):
                raise BdpremError(
                    f"after_last_report needs the visits' order, and {self.visit!r} holds text. "
                    "Give a column of numbers as the visit, or make this one a categorical."
                )
        last = np.full(self.person.max() + 1, -1)
        np.maximum.at(last, self.person[self.made], self.when[self.made])
        return self.when > last[self.person]

    def counts(self, arm: str | None, **more: np.ndarray) -> pd.DataFrame:
        """The visits `assigned`, `reported` and `missed`, and any `more`, by visit and arm."""
        keys = {} if self.visit is None else {self.visit: pd.Index(self.visits)[self.when]}
        order = [self.when]
        if arm is not None:
            own = self.design.conform(self.column(arm))
            levels = scenarios.levels(self.design, arm)
            order.append(pd.Index(levels).get_indexer(own.astype(object)))
            keys[arm] = pd.Index(own.tolist())
        kinds = {"assigned": 1, "reported": self.made, "missed": ~self.made, **more}
        frame = pd.DataFrame(keys | kinds).iloc[np.lexsort(order[::-1])]
        found = frame.groupby(list(keys) or (lambda _: "all"), sort=False).sum().astype(int)
        found.insert(3, "share_missed", found["missed"] / found["assigned"])
        return found


def person_columns(design: Design) -> tuple[str, ...]:
    """The columns that identify people. With none, each row is a person."""
    spec = design.spec
    if design.has_people:
        return spec.subject_columns
    named = (n for n in spec.factors if column_names.is_person(innermost(n, spec.factors)))
    return next((spec.factors[name] for name in named), ())


def people(design: Design, table: pd.DataFrame) -> np.ndarray:
    """Each row's person, numbered from 0, or -1 if it names none."""
    if not (names := person_columns(design)):
        return np.arange(len(table))
    own = table.iloc[:, [columns.locate(table, name) for name in names]].set_axis(names, axis=1)
    codes = design.spec.missing_codes
    known = ~np.any([is_absent(own[name], codes.get(name, [])) for name in names], axis=0)
    if not known.all():
        warn(f"No subject is named in {columns.name_rows(table.index[~known])}, so none is due.")
    person = np.full(len(table), -1)
    person[known] = number_levels(own.loc[known], names)[0]
    return person


def _answered(design: Design, table: pd.DataFrame) -> np.ndarray:
    def has(name: str) -> np.ndarray:
        column = table.iloc[:, columns.locate(table, name)]
        return ~is_absent(column, design.spec.missing_codes.get(name, []))

    reported = np.all([has(name) for name in design.spec.left.report.columns()], axis=0)
    return reported | has(design.spec.recorded) if design.spec.recorded else reported


def _visit_column(
    design: Design, table: pd.DataFrame, visit: Any, person: np.ndarray
) -> str | None:
    if visit is None:
        visit = scenarios.guess_time_and_arm(design)[0]
        if visit is None and np.unique(person).size < person.size:
            raise BdpremError(
                "Subjects have several rows, so name the column that says which visit a row is, "
                'as in visit="month".'
            )
        return visit
    if not isinstance(visit, str):
        raise BdpremError(f"visit must be the name of a column; got {visit!r:.80}.")
    position = columns.locate(table, visit)
    own = (name for name in design.spec.covariates() if columns.locate(table, name) == position)
    return next(own, str(table.columns[position]))


def _visits(
    design: Design, table: pd.DataFrame, visit: str | None, fitted: np.ndarray, person: np.ndarray
) -> tuple[np.ndarray, list[Any]]:
    """Each row's visit, and the visits. One that no fitted row has is none of them."""
    if visit is None:
        return np.zeros(len(table), dtype=np.int64), [None]
    column = table.iloc[:, columns.locate(table, visit)]
    if (blank := columns.is_blank(column)[fitted]).any():
        rows = columns.name_rows(table.index[fitted[blank]])
        raise BdpremError(f"The visit, {visit!r}, is missing in {rows}. Fill it in.")
    if visit in design.spec.covariates():
        own = design.frame[visit]
    else:
        own = columns.to_plain(columns.with_own_order(column.iloc[fitted]), labels_wanted=False)
    if not scenarios.is_discrete(own):
        raise BdpremError(
            f"{visit!r} has {own.nunique():,} values, which is no schedule of visits. Give the "
            "column that has each row's planned visit."
        )
    place, visits = pd.factorize(own, sort=True)
    if is_alphabetical(visits.tolist()):
        order = _as_entered(place, person)
        place, visits = np.argsort(order)[place], visits[order]
    codes = columns.distinct_labels(column)[0]
    when = np.full(codes.max() + 2, -1)  # the last is for an empty cell
    when[codes[fitted]] = place
    return when[codes], visits.tolist()


def is_alphabetical(visits: list[Any]) -> bool:
    """Whether these are words in an order that says nothing of time, as "m12" before "m6"."""
    words = all(isinstance(each, str) and not is_number(each) for each in visits)
    return words and visits == sorted(visits)


def _as_entered(place: np.ndarray, person: np.ndarray) -> np.ndarray:
    """The visits in the order that every person's rows have them, or else as they are."""
    position = pd.Series(place).groupby(person).cumcount().groupby(place).mean()
    order = np.argsort(position.to_numpy(), kind="stable")
    steps = pd.Series(np.argsort(order)[place]).groupby(person).diff()
    return np.sort(order) if (steps < 0).any() else order


def _deciding(key: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray | None:
    """For each key a row with its value, or -1; or None if some key has two values."""
    rows = np.flatnonzero((key >= 0) & (codes >= 0))
    donor = np.full(max(size, key.max() + 1), -1)
    donor[key[rows]] = rows
    return donor if np.array_equal(codes[donor[key[rows]]], codes[rows]) else None
