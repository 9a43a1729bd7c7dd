"""Imputed copies of a design, which differ only in some of their covariates."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError, first_few
from ..tables import read_for_model
from ..tables.columns import name_rows
from ..tables.stacks import split_stack
from .design import Design
from .stored_frames import frame_from_record, frame_to_record


@dataclass(frozen=True, eq=False)
class Copies:
    """The designs of a stack, by the numbers in its `column`. All are coded as the first is."""

    column: str
    designs: dict[int, Design]

    @property
    def first(self) -> Design:
        """The design that stands for all in whatever does not depend on an imputed value."""
        return next(iter(self.designs.values()))

    @property
    def imputed(self) -> dict[str, int]:
        """The covariates that differ between the copies, each with the rows in which it does."""
        designs = list(self.designs.values())
        rows = {
            name: np.any([_differ(self.first.frame[name], d.frame[name]) for d in designs], axis=0)
            for name in self.first.spec.covariates()
        }
        return {name: int(each.sum()) for name, each in rows.items() if each.any()}

    def changed(self, change: Callable[[Design], Design]) -> Copies:
        """The copies with one change made to each."""
        return replace(self, designs={k: change(each) for k, each in self.designs.items()})

    def describe(self) -> str:
        """How many there are, and what was imputed."""
        what = ", ".join(f"{name} in {rows:,} rows" for name, rows in self.imputed.items())
        return (
            f"Imputed copies: {len(self.designs):,} ({self.column}), of {what or 'no value used'}"
        )

    def to_record(self) -> dict[str, Any]:
        """The columns that differ, as plain values. The rest is the first design's record."""
        names = list(self.imputed)
        frames = (each.frame[names].reset_index(drop=True) for each in self.designs.values())
        columns = [frame_to_record(frame)["columns"] for frame in frames]
        return {"column": self.column, "numbers": list(self.designs), "columns": columns}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], first: Design) -> Copies:
        """The inverse of `to_record`."""
        index = [{"name": None, "type": "plain", "values": list(range(len(first.y)))}]
        frames = (frame_from_record({"index": index, "columns": c}) for c in record["columns"])
        designs = (with_covariates(first, frame) for frame in frames)
        return cls(str(record["column"]), dict(zip(record["numbers"], designs, strict=True)))


def build_copies(data: Any, column: Any, build: Callable[[pd.DataFrame], Design]) -> Copies:
    """Check each copy of a stack as any table is checked, and then code all as the first."""
    tables = split_stack(read_for_model(data), column)
    (number, table), *others = tables.items()
    designs = {number: (first := build(table))}
    for k, other in others:
        try:
            own = build(other.set_axis(table.index))
            _require_same_rows(first, own, number)
            designs[k] = with_covariates(first, own.frame[first.spec.covariates()])
        except BdpremError as error:
            raise BdpremError(
                f"In copy {k}, whose rows are named here as those of copy {number}: {error}"
            ) from None
    return Copies(column, designs)


def with_covariates(design: Design, covariates: pd.DataFrame) -> Design:
    """The same rows, reports and coding, with other values of some covariates."""
    frame, spec = design.frame.copy(), design.spec
    for name in covariates.columns:
        frame[name] = covariates[name].array
    return replace(design, frame=frame, rows=spec.rows(spec.variables(frame), design.rows.levels))


def _require_same_rows(first: Design, other: Design, number: int) -> None:
    ours, theirs, spec = first.frame, other.frame, first.spec
    if not ours.index.equals(theirs.index):
        lone = ours.index.symmetric_difference(theirs.index, sort=False)
        where = name_rows(lone) if len(lone) else "some rows"
        raise BdpremError(
            f"The rows that can be fitted differ from copy {number}'s, in {where}. A value must "
            "be imputed in every copy or in none, and the rows must be in one order."
        )
    if first.survey and other.survey and first.survey.to_record() != other.survey.to_record():
        raise BdpremError(f"The survey's weights, strata and PSUs must be as in copy {number}.")
    fixed = [name for name in ours if name in spec.identifiers or name not in spec.covariates()]
    differing = {name: _differ(ours[name], theirs[name]) for name in fixed if name in theirs}
    if names := [name for name, rows in differing.items() if rows.any()]:
        advice = "Only covariates may be imputed, and the rows must be in one order in every copy."
        if {*names} <= {*spec.outcomes, *spec.left.labels}:
            advice = (
                "The model allows for missing reports by itself, so empty the imputed ones again, "
                "in every copy."
            )
        raise BdpremError(
            f"{first_few(map(repr, names))} must be as in copy {number}, but is not in "
            f"{name_rows(ours.index[np.any(list(differing.values()), axis=0)])}. {advice}"
        )


def _differ(one: pd.Series, other: pd.Series) -> np.ndarray:
    codes = pd.factorize(np.concatenate([one.to_numpy(object), other.to_numpy(object)]))[0]
    return codes[: len(one)] != codes[len(one) :]
