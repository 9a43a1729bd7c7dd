"""How some rows were drawn, and the variance that this gives to any weighted total of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from ...errors import BdpremError, first_few
from .columns import Survey, as_survey, survey_record

_FEWEST_DEGREES = 2
_RANK_TOLERANCE = 1e-5  # stored weights are rounded


@dataclass(frozen=True, eq=False)
class Drawn:
    """A survey's design, on some of its rows. It keeps every PSU, even one with none of them.

    Attributes:
        survey: The columns that it was read from.
        weights: Each row's.
        psu: Each row's, numbered from 0 across the strata.
        stratum: Each PSU's, numbered from 0.
        replicates: The replicate weights, as (row, replicate). Most designs have no columns here.
        left_out: The rows of the table that are outside the "domain", and that weigh "zero".
    """

    survey: Survey
    weights: np.ndarray
    psu: np.ndarray
    stratum: np.ndarray
    replicates: np.ndarray
    left_out: dict[str, int]

    def take(self, rows: Any) -> Drawn:
        """Some of the rows, as a domain."""
        own = {name: getattr(self, name)[rows] for name in ("weights", "psu", "replicates")}
        return replace(self, **own)

    def errors(self, terms: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        """A root of the covariance of some totals, as (PSU or replicate, total).

        `terms` is (row, total), for these `rows`. Each is already weighted, and they add up to
        about zero. A stratum's only PSU is compared with that zero, which overstates its variance.
        """
        if self.replicates.size:
            change = self.replicates[rows] / self.weights[rows, None] - 1
            return np.asarray((change * np.sqrt(np.asarray(self.survey.scale))).T @ terms)
        totals, sizes = _sums(terms, self.psu[rows], self.stratum.size), self._sizes
        means = _sums(totals, self.stratum, sizes.size) / sizes[:, None] * (sizes > 1)[:, None]
        spread = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return np.asarray(spread[self.stratum, None] * (totals - means[self.stratum]))

    def standard_error(self, values: np.ndarray, rows: np.ndarray) -> float:
        """That of the weighted sum of these rows' values, with weights that average 1."""
        weights = self.weights[rows] / self.weights[rows].mean()
        terms = weights * (values - np.average(values, weights=weights))
        return float(np.linalg.norm(self.errors(terms[:, None], rows)))

    @cached_property
    def _sizes(self) -> np.ndarray:
        """The number of PSUs in each stratum."""
        return np.bincount(self.stratum)

    @property
    def is_lone(self) -> np.ndarray:
        """Which rows are in a stratum that has one PSU."""
        return np.asarray(self._sizes[self.stratum[self.psu]] == 1) & (not self.replicates.size)

    @cached_property
    def degrees_of_freedom(self) -> int:
        """The PSUs less the strata that these rows are in, or the replicates' rank less one."""
        if self.replicates.size:
            values = np.linalg.svd(self.replicates / self.weights[:, None], compute_uv=False)
            return int(np.sum(values > _RANK_TOLERANCE * values[0])) - 1
        present = np.unique(self.psu)
        return present.size - np.unique(self.stratum[present]).size

    def with_variance(self) -> Drawn:
        """The same, unless these rows are in too few PSUs to give a variance."""
        if self.degrees_of_freedom < _FEWEST_DEGREES:
            raise BdpremError(
                f"The survey design leaves {self.degrees_of_freedom} degrees of freedom in the "
                f"rows used, and an interval needs at least {_FEWEST_DEGREES}. They are the PSUs "
                "less the strata. Check that psu and strata are not swapped, or merge strata, or "
                "widen the domain."
            )
        return self

    def describe(self, unit: str) -> list[str]:
        """The design in a few lines. The `unit` is what has a weight: a subject, or a row."""
        survey = self.survey
        weights = "equal weights"
        if survey.weights:
            ends = (f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in np.sort(self.weights)[[0, -1]])
            weights = f"weights from {' to '.join(ends)} ({survey.weights})"
        drawn = f"{self.stratum.size:,} PSUs ({survey.psu or f'each {unit}'})"
        if survey.strata:
            drawn += f" in {self._sizes.size:,} strata ({survey.strata})"
        if isinstance(names := survey.replicates, tuple):
            scales = first_few((f"{x:.4g}" for x in np.unique(np.asarray(survey.scale))), 3)
            drawn = f"{len(names):,} replicates ({names[0]} to {names[-1]}; scale {scales})"
        lines = [f"Survey: {weights}, and {drawn}"]
        if survey.domain:
            lines += [f"Domain: {survey.domain}, which leaves out {self.left_out['domain']:,} rows"]
        if self.left_out["zero"]:
            lines += [f"Rows with a weight of zero: {self.left_out['zero']:,}"]
        return [*lines, f"Degrees of freedom: {self.degrees_of_freedom:,}"]

    def to_record(self) -> dict[str, Any]:
        """As plain values. The labels of the PSUs and strata are not among them."""
        arrays = {name: getattr(self, name).tolist() for name in ("weights", "psu", "stratum")}
        if self.replicates.size:
            arrays["replicates"] = self.replicates.tolist()
        return {"columns": survey_record(self.survey), "left_out": self.left_out, **arrays}

    @classmethod
    def from_record(cls, record: Mapping[str, Any], rows: int) -> Drawn:
        """The inverse of `to_record`, for this many rows."""
        survey, weights = as_survey(record["columns"]), np.array(record["weights"], dtype=float)
        psu, stratum = (np.array(record[name], dtype=np.int64) for name in ("psu", "stratum"))
        replicates = np.array(record.get("replicates", []), dtype=float)
        replicates = replicates.reshape(rows, len(survey.replicates or ()))
        if not (
            weights.shape == psu.shape == (rows,)
            and np.isfinite(replicates).all()
            and np.all((weights > 0) & (weights < np.inf) & (psu >= 0) & (psu < stratum.size))
            and np.all((stratum >= 0) & (stratum < stratum.size))
        ):
            raise ValueError("the survey's weights or PSUs are not those of its rows")
        left_out = {name: int(record["left_out"][name]) for name in ("domain", "zero")}
        return cls(survey, weights, psu, stratum, replicates, left_out)


def _sums(values: np.ndarray, group: np.ndarray, groups: int) -> np.ndarray:
    """The rows of `values`, added up within groups."""
    places = group, np.arange(group.size)
    return np.asarray(csr_array((np.ones(group.size), places), (groups, group.size)) @ values)
