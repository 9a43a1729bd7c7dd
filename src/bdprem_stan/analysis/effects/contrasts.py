"""Ratios and differences of means between arms or covariate values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design
from ...errors import BdpremError, require_choice, warn
from ...fit.fit import Fit
from ...fit.intervals import draws_frame, stable_mean, tails, wants_draws, warn_of_unstable_means
from ...runtime import one_blas_thread
from ...tables.columns import label
from .. import scenarios
from .averages import Measure
from .samples import Sample, is_sample
from .standardize import standardized_means

SCALES = ("ratio", "difference")
_MOST_ROWS = 5000


@one_blas_thread()
def contrast(
    fit: Fit,
    column: str,
    *,
    values: Any = None,
    reference: Any = None,
    by: str | Sequence[str] | Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | pd.DataFrame | str | None = None,
    weights: str | None = None,
    scale: str = "ratio",
    quantity: str = "mean",
    subject: str | Mapping[str, str] = "typical",
    at_least: int | None = None,
    level: float = 0.95,
    draws: bool = False,
) -> pd.DataFrame:
    """Compare the mean at each value of a column with the mean at a reference value.

    Args:
        fit: The fit.
        column: The covariate to vary, such as the arm.
        values: Its values to compare. By default, all that it takes, if they are few.
        reference: The value they are compared with. By default the model's reference level, or
            else the first of the values.
        by: Columns, such as the visit, at each of whose values the comparison is made; or a
            mapping from such columns to the values wanted.
        at: Values for the other covariates. By default the discrete ones take their commonest
            combination and the rest their medians. `.attrs["at"]` on the result has all of them.
            One that a visit or a category among `column` and `by` determines follows them, with
            a notice, unless it is given here. With "observed", `column` is set to each value in
            every fitted row, the predictions are averaged, and the averages are compared. Each
            row keeps its other covariates and its offset, and each group of `by` has its own rows.
            A data frame is averaged over in the same way, in place of the fitted rows.
        weights: The column of a frame in `at` that has a weight for each row.
        scale: "ratio" or "difference".
        quantity: The true "mean" mu, the "reported_mean", or another regression's quantity as in
            `Fit.predict`.
        subject: A "typical" subject, or the "population" average. With several grouping factors,
            one word for all or a mapping with one for each. Where rows are averaged it may also be
            "known", which gives each row the random effects of its own subject or site. Under
            a factor such as `site:arm`, that is its site's effect for the arm that it is put in.
        at_least: Compare the shares of people whose count is at least this, as in `means`.
        level: The probability of the equal-tailed interval.
        draws: Give the draws themselves, with a row for each and a column for each comparison.

    Returns:
        A row for each comparison, with the `reference`, the `mean`, `median`, `lower` and `upper`,
        and the probabilities `p_higher` and `p_lower` that the value's mean is above or below the
        reference's. Both are 0 where the model makes the two means equal. A `mean` that a few
        extreme draws rule is NaN, with a notice.

    Examples:
        >>> effect = bd.contrast(fit, "trt", at="observed", subject="population")
        >>> effect.index.tolist(), effect["reference"].tolist()
        (['progabide'], ['placebo'])
    """
    require_choice("scale", scale, SCALES)
    tails(level)
    as_draws = wants_draws(draws)
    measure = Measure.of(fit, quantity, subject, at_least, known=is_sample(at))
    pairs = paired_means(measure, column, values, reference, by, at, weights)
    if as_draws:
        return draws_frame(pairs.draws(scale), pairs.index)
    result = pairs.summary(scale, level)
    warn_of_unstable_means(
        result["mean"].to_numpy(), "The contrast's `mean`", "the `median` column"
    )
    return result


@dataclass(frozen=True)
class Pairs:
    """The two means of each comparison, as (draw, comparison)."""

    other: np.ndarray
    base: np.ndarray
    index: pd.Index
    reference: Any
    at: Any

    def draws(self, scale: str) -> np.ndarray:
        """Their ratios or differences."""
        # Equal rows of a matrix product can differ in their last bits.
        other = np.where(np.isclose(self.other, self.base, 1e-11, 0), self.base, self.other)
        return other / self.base if scale == "ratio" else other - self.base

    def summary(self, scale: str, level: float) -> pd.DataFrame:
        """The table of `contrast`."""
        draws, gaps, ends = self.draws(scale), self.draws("difference"), tails(level)
        lower, median, upper = np.quantile(draws, [ends[0], 0.5, ends[1]], axis=0)
        columns = {
            "reference": self.reference,
            "mean": stable_mean(draws[None]),
            "median": median,
            "lower": lower,
            "upper": upper,
            "p_higher": (gaps > 0).mean(axis=0),
            "p_lower": (gaps < 0).mean(axis=0),
        }
        result = pd.DataFrame(columns, self.index)
        result.attrs["at"] = self.at
        return result


def paired_means(
    measure: Measure,
    column: str,
    values: Any,
    reference: Any,
    by: Any,
    at: Any,
    weights: str | None = None,
) -> Pairs:
    """The draws behind `contrast`, which describes the arguments."""
    design, parts = measure.fit.model.design, measure.parts
    sample = Sample.of(design, at, weights) if is_sample(at) or weights is not None else None
    column = scenarios.covariate(design, column)
    if column not in design.spec.covariates(parts):
        raise BdpremError(
            f"{column!r} is not in the {parts[0]} formula, so it has no effect there."
        )
    reference, values = compared(design, column, values, reference)
    strata = _strata(design, sample, by, column)
    if np.prod([len(each) for each in strata.values()], dtype=float) * len(values) > _MOST_ROWS:
        raise BdpremError(f"That makes over {_MOST_ROWS:,} comparisons. Give fewer values.")
    if sample is not None:
        means = standardized_means(measure, sample, {column: [reference, *values]}, strata)
    else:
        held = scenarios.held_values(design, [*strata, column], at, parts)
        table = scenarios.table(design, strata | {column: [reference, *values]}, held, parts)
        rows = design.encode(table, parts=parts)
        for notice in scenarios.notices(design, table, [*strata, column], held, at, parts):
            warn(notice)
        means = measure(measure.predictor, rows)
        means = means.reshape(-1, len(table) // (len(values) + 1), len(values) + 1)
    other = means[..., 1:].reshape(len(means), -1)
    base = np.repeat(means[..., 0], len(values), axis=1)
    index = scenarios.crossed(strata | {column: values}, {}).set_index([*strata, column]).index
    return Pairs(other, base, index, reference, held if sample is None else sample.title)


def compared(design: Design, column: str, values: Any, reference: Any) -> tuple[Any, list[Any]]:
    """The reference, and the values other than it."""
    values = _values(design.frame[column], values, "values=[a, b]")
    if pd.api.types.is_list_like(reference):
        raise BdpremError(f"reference must be one value of {column!r}; got {reference!r:.80}.")
    if reference is None:
        coded = design.references.get(column)
        choices = values if len(values) > 1 else scenarios.levels(design, column)
        if len(values) == 1 and not scenarios.is_discrete(design.frame[column]):
            raise BdpremError(f"Say what {column} = {values[0]} is compared with: reference=...")
        reference = next((value for value in choices if label(value) == coded), choices[0])
    others = [value for value in values if label(value) != label(reference)]
    if not others:
        raise BdpremError(f"{column!r} has no value to compare with {reference!r}. Give `values`.")
    return reference, others


def _strata(design: Design, sample: Sample | None, by: Any, column: str) -> dict[str, list[Any]]:
    if not isinstance(by, Mapping):
        by = dict.fromkeys([] if by is None else map(str, scenarios.listed(by)))
    strata = {}
    for given, values in by.items():
        name = scenarios.covariate(design, given) if sample is None else sample.column(given)
        if name == column:
            raise BdpremError(f"{name!r} is being compared, so it cannot also be in `by`.")
        seen = design.frame[name] if sample is None else sample.values(name)
        strata[name] = _values(seen, values, f"by={{{name!r}: [a, b]}}")
    return strata


def _values(column: pd.Series, given: Any, usage: str) -> list[Any]:
    if given is None and scenarios.is_discrete(column):
        return column.drop_duplicates().sort_values().tolist()
    if given is None or not (values := scenarios.listed(given)):
        raise BdpremError(f"Say which values of {column.name!r} to use, as in {usage}.")
    return values
