"""The rows that an average is taken over: the fitted ones, or a frame of the user's own."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design, Rows
from ...design.grouping import find_levels
from ...errors import BdpremError, did_you_mean, require_choice, warn
from ...families.distinct import distinct
from ...tables import column_names, columns, read_for_model
from ...tables.missing import complete_rows
from ...tables.weights import to_weights
from .averages import Group, Measure

OBSERVED = "observed"


def is_sample(at: Any) -> bool:
    """Whether `at` gives rows to average over, and not values to hold."""
    return isinstance(at, str) or hasattr(at, "columns")


@dataclass(frozen=True, eq=False)
class Sample:
    """Rows, each with a positive weight. Make one with `Sample.of`, and then call `needing`."""

    design: Design
    frame: pd.DataFrame
    weights: np.ndarray
    is_fitted: bool
    needed: pd.DataFrame = field(default_factory=pd.DataFrame)  # the columns to predict from
    levels: dict[str, np.ndarray] = field(default_factory=dict)  # of the factors that are "known"

    @classmethod
    def of(cls, design: Design, at: Any, weights: str | None = None) -> Sample:
        """The sample that a user asked for."""
        if weights is not None and not hasattr(at, "columns"):
            raise BdpremError(
                "weights names a column of the data frame in `at`, so give one there. To weight "
                "the fitted rows, fit them with survey=Survey(weights=...)."
            )
        if isinstance(at, str):
            require_choice("at", at, [OBSERVED])
            return cls(design, design.frame, design.row_weights, is_fitted=True)
        if not is_sample(at):
            raise BdpremError(
                f'at must be "{OBSERVED}" or a data frame of the rows to average over; got '
                f"{at!r:.80}. To set a column in every row, give at=data.assign(column=value)."
            )
        table = read_for_model(at)
        if not len(table):
            raise BdpremError("The frame in `at` has no rows to average over.")
        found = _weights(design, table, weights)
        return cls(design, table.loc[found > 0], found[found > 0], is_fitted=False)

    @property
    def title(self) -> str:
        """What a result's `.attrs["at"]` says."""
        return OBSERVED if self.is_fitted else f"a frame of {len(self.frame):,} rows"

    def by_copy(self, measure: Measure) -> Iterator[tuple[Measure, Sample]]:
        """Each imputed copy's draws with its own fitted rows. Other rows serve all the draws."""
        if not (self.is_fitted and measure.fit.model.imputation):
            yield measure, self
            return
        for fit in measure.fit.copies:
            design = fit.model.design
            yield replace(measure, fit=fit), replace(self, design=design, frame=design.frame)

    def column(self, name: object) -> str:
        """One of its columns, as the model spells it if the model has it."""
        own = [*self.design.spec.covariates(), *self.design.spec.identifiers]
        matches = [each for each in own if each == name]
        matches = matches or [each for each in own if columns.fold(each) == columns.fold(name)]
        if not self.is_fitted:
            found = self.frame.columns[columns.locate(self.frame, str(name))]
            return matches[0] if matches else str(found)
        if not matches:
            raise BdpremError(
                f"The model has no covariate {name!r}.{did_you_mean(name, own)} A fit keeps only "
                f"the columns that it uses. For another, means takes by=data[{name!r}]."
            )
        return matches[0]

    def values(self, name: str) -> pd.Series:
        """A column, which may have no gaps, in the order that the model gives its values."""
        if self.is_fitted:
            return self.frame[name]
        column = self._complete([name])[name]
        if name in self.design.spec.covariates():
            column, fitted = self.design.conform(column), self.design.frame[name]
            if columns.is_category(fitted):
                order = dict.fromkeys([*fitted.cat.categories, *column.cat.categories])
                column = column.cat.set_categories(list(order))
        return column

    def aligned(self, column: pd.Series) -> pd.Series:
        """A column from elsewhere, whose rows are found by their labels."""
        name, index = str("group" if column.name is None else column.name), self.frame.index
        if not column.index.equals(index):
            if not column.index.is_unique or not index.isin(column.index).all():
                raise BdpremError(
                    f"The column {name!r} in `by` needs one value for each row, under the labels "
                    "that the rows have in the data's index."
                )
            column = column.reindex(index)
        if (blank := columns.is_blank(column)).any():
            raise BdpremError(
                f"The column {name!r} in `by` is missing in {columns.name_rows(index[blank])}. "
                "Give those rows a value of their own."
            )
        return column.rename(name)

    def needing(self, names: Sequence[str], known: Sequence[str]) -> Sample:
        """Ready for predictions from these columns, with the rows' own levels of these factors."""
        design, spec = self.design, self.design.spec
        if self.is_fitted:
            levels = {key: design.rows.levels[key] for key in known}
            return replace(self, needed=design.frame[list(names)], levels=levels)
        levels = {}
        for name, own in spec.factors.items():
            if (key := spec.key(name)) in known:
                noun = "levels" if key else "subjects"
                levels[key] = find_levels(self._complete(own), own, design.labels[key], noun)
        return replace(self, needed=self._complete(names), levels=levels)

    def _complete(self, names: Sequence[str]) -> pd.DataFrame:
        refusal = "Each row of `at` needs a value there. Fill it in, or leave those rows out."
        codes = self.design.spec.missing_codes
        return complete_rows(self.frame, list(names), codes, refusal=refusal)[0]

    def coded(self, group: Group, parts: Sequence[str], /, **values: Any) -> Rows:
        """The rows that stand for a group, with any of their columns set to these values."""
        table = self.needed.iloc[group.chosen].copy()
        for name, value in values.items():
            table[name] = value
        rows = self.design.encode(table, parts=parts)
        known = {key: level[group.chosen] for key, level in self.levels.items()}
        return replace(rows, levels=rows.levels | known)

    @cached_property
    def _patterns(self) -> np.ndarray:
        """Rows have the same number here if they have the same prediction."""
        codes = (columns.distinct_labels(self.needed[name])[0] for name in self.needed)
        return distinct(np.zeros(len(self.frame)), *self.levels.values(), *codes)[1]

    def group(self, stratum: Mapping[str, Any]) -> Group:
        """The rows that have these values."""
        inside = np.ones(len(self.frame), dtype=bool)
        for name, value in stratum.items():
            codes, seen = pd.factorize(self.values(name))
            same = [each == value or columns.label(each) == columns.label(value) for each in seen]
            inside &= np.array(same)[codes]
        if not inside.any():
            where = " and ".join(f"{k} = {columns.label(value)}" for k, value in stratum.items())
            rows = f'at="{OBSERVED}" averages over the fitted' if self.is_fitted else "`at` has its"
            raise BdpremError(
                f"{rows} rows in each group of `by`, and none has {where}. Give `by` values that "
                "occur in the data, or leave `at` out."
            )
        return self.group_of(np.flatnonzero(inside))

    def group_of(self, members: np.ndarray) -> Group:
        """The rows at these positions."""
        _, first, stand_in = np.unique(self._patterns[members], True, True)
        weights = self.weights[members]
        drawn = self.design.survey if self.is_fitted else None
        return Group(members, weights / weights.sum(), members[first], stand_in, drawn)


def _weights(design: Design, table: pd.DataFrame, name: str | None) -> np.ndarray:
    if name is None:
        used = set(map(columns.fold, design.frame.columns))
        own = design.survey and design.survey.survey.weights
        for header in map(str, table.columns):
            is_named_so = header == own or column_names.may_be_weights(header)
            if is_named_so and columns.fold(header) not in used:
                warn(
                    f"The frame in `at` has a column {header!r}, but its rows count equally. If "
                    f"those are their weights, give weights={header!r}. If not, leave it out."
                )
        return np.ones(len(table))
    if not isinstance(name, str):
        raise BdpremError(f"weights must be the name of a column of `at`; got {name!r:.80}.")
    found = to_weights(table.iloc[:, columns.locate(table, name)])
    if not found.any():
        raise BdpremError(f"Every weight in {name!r} is zero, so there is nothing to average.")
    return found
