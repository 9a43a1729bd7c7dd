"""Posterior predictive checks: does the model reproduce the reports it was fitted to?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...design import Design
from ...design.bands.schemes import distinct
from ...distributions.arguments import generator
from ...errors import BdpremError, did_you_mean
from ...fit.fit import Fit
from ...fit.intervals import stable_mean, tails, warn_of_unstable_means
from ...fit.predictors import Subject
from ...runtime import one_blas_thread
from ...tables.columns import fold, name_rows
from ..fits import require_fit
from .replicates import Writer, observed, simulated
from .statistics import measures, moments, time_column

Column = str | pd.Series

_MOST_BARS = 30
# A fit is not drawn towards the fall in correlation, so 1 true model in 20 would miss it at 95%.
SURE_FALL = 0.005


@dataclass(frozen=True)
class Replicates:
    """Summaries of the data, in row 0, and of each replicated data set after it."""

    statistics: pd.DataFrame
    frequencies: np.ndarray  # (1 + replicates, answers)
    answers: np.ndarray  # (answers, 2): each count's or band's ends; the last may pool larger ones
    of_groups: pd.DataFrame  # its columns are labelled by the group and then the statistic

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """What `predictive_checks` gives."""
        return _compared(self.statistics, level)

    def group_table(self, level: float = 0.95) -> pd.DataFrame:
        """What it gives with `by`."""
        return _compared(self.of_groups, level)


def _compared(statistics: pd.DataFrame, level: float) -> pd.DataFrame:
    seen, drawn = statistics.to_numpy()[0], statistics.to_numpy()[1:]
    ends = np.quantile(drawn, [*tails(level), 0.5], axis=0, method="inverted_cdf")
    tied = np.isclose(drawn, seen, rtol=1e-12, atol=0)
    above = np.where(tied, 0.5, drawn > seen).mean(axis=0)
    columns = {
        "observed": seen,
        "mean": stable_mean(drawn[None]),
        "lower": ends[0],
        "upper": ends[1],
    }
    return pd.DataFrame(columns | {"p_above": above, "median": ends[2]}, statistics.columns)


def fails(table: pd.DataFrame) -> np.ndarray:
    """Which rows of a table of checks, indexed by the statistic, tell against the model."""
    outside = ~table["observed"].between(table["lower"], table["upper"]).to_numpy()
    unsure = table["p_above"].between(SURE_FALL, 1 - SURE_FALL).to_numpy()
    return outside & ~((table.index == "correlation_fall") & unsure)


def predictive_checks(
    fit: Fit,
    *,
    by: Column | Sequence[Column] | None = None,
    time: Column | None = None,
    subject: Subject = "known",
    replicates: int = 1000,
    level: float = 0.95,
    seed: int | None = None,
) -> pd.DataFrame:
    """Set the data beside data sets simulated from the posterior, on the same rows.

    The statistics are the share of `zeros`, the `maximum`, and `within_sd`, the pooled SD of each
    subject's reports about their own mean. With heaping, or at least 50 exact reports of five or
    more, `multiples_of_five` is the share of reports that are 5, 10, 15 and so on. If ten subjects
    have three visits or more, `correlation_fall` is the correlation of log(1 + report) between
    successive visits, less that between visits further apart. Under a ceiling, `at_ceiling` is the
    share of reports that reach it, and the maximum is left out once any report does.

    Replicates are rounded as the model says, and put in each row's bands. A band then counts as
    its lower end, and `top_band`, the share in a band with no upper end, replaces the maximum.
    Rows with no report are left out. Records are not checked here: see `check_true_counts`.
    Under a survey design, the statistics of the data and of the replicates are weighted.

    Args:
        fit: The fit.
        by: A column of the model, or several, within whose values the checks are made. Each
            group also gets its `mean` and `sd`. For any other grouping, give a Series on the
            data's index.
        time: The column or Series that orders a subject's visits. By default it is the covariate
            that tells them apart, and with none the rows are taken to be in order.
        subject: Simulate the "known" subjects again, or "new" ones with the same covariates. With
            several grouping factors the word holds for each of them, or each gets its own, as in
            {"site": "known", "person": "new"}.
        replicates: The number of data sets, up to one for each draw.
        level: The probability of the equal-tailed interval.
        seed: It defaults to the fit's.

    Returns:
        A row for each statistic, in each group. `p_above` is the probability that a replicate's is
        above the observed one, ties counting half; near 0 or 1, the model misses that feature.
        The replicates' `mean` is NaN, with a notice, where a few of them rule it; their `median`
        never is.

    Examples:
        >>> bd.predictive_checks(fit).loc["maximum", "observed"].item()
        102.0
        >>> by_arm = bd.predictive_checks(fit, by="trt")
        >>> round(by_arm["observed"]["placebo", "mean"].item(), 1)
        8.6
    """
    tails(level)
    given = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    drawn = replicate(fit, subject, replicates, seed, by=given, time=time)
    table = drawn.group_table(level) if given else drawn.table(level)
    warn_of_unstable_means(
        table["mean"].to_numpy(), "The replicates' `mean`", "the `median` column"
    )
    return table


@one_blas_thread()
def replicate(
    fit: Fit,
    subject: Subject,
    replicates: int,
    seed: int | None,
    largest: int | None = None,
    *,
    by: Sequence[Any] = (),
    time: Column | None = None,
) -> Replicates:
    """Simulate and summarize the replicates. Counts above `largest` are tallied together."""
    require_fit(fit)
    design = fit.model.design
    seen = observed(design)
    if not seen[0].size:
        raise BdpremError("No row has a report, so there is nothing to check the fit against.")
    if largest is None:
        largest = int(np.clip(np.quantile(seen[0], 0.98), 4, _MOST_BARS))
        if (design.y[design.exact] <= largest).all() and (seen[0] < seen[1]).any():
            largest = int(np.clip(seen[0].max(), largest, 100_000))  # every band gets its bar
    for name, value, least in (("replicates", replicates, 2), ("largest", largest, 1)):
        if not isinstance(value, Integral) or not least <= value <= 100_000:
            raise BdpremError(
                f"{name} must be a whole number from {least} to 100,000; got {value!r}."
            )
    rng = generator(fit.provenance["seed"] if seed is None else seed)
    rows, times = np.flatnonzero(design.reports.reported), _times(design, time)
    overall, answers = measures(design, rows, times), _answers(design, largest)
    columns = [_column(design, each, "by") for each in by]
    grouped = {
        (*group, name): (places, measure)
        for group, places in _groups([column.iloc[rows] for column in columns]).items()
        for name, measure in (
            moments(design, rows[places]) | measures(design, rows[places], times)
        ).items()
    }
    write, weights = Writer(design, rng), design.row_weights[rows]
    weights = weights / weights.mean()
    blocks = (write(y[0]) for _, y in simulated(fit, subject, replicates, rng))
    statistics, of_groups, frequencies = [], [], []
    for low, high in chain([seen], blocks):
        statistics.append([measure(low, high) for measure in overall.values()])
        of_groups.append([measure(low[:, at], high[:, at]) for at, measure in grouped.values()])
        bars = np.searchsorted(_key(*answers.T), _key(low, high)).clip(max=len(answers) - 1)
        frequencies += [np.bincount(each, weights, len(answers)) for each in bars]
    names = [*(column.name for column in columns), "statistic"]
    return Replicates(
        pd.DataFrame(np.hstack(statistics).T, columns=pd.Index(list(overall), name="statistic")),
        np.array(frequencies),
        answers,
        pd.DataFrame(
            np.hstack(of_groups).T if grouped else None,
            columns=pd.MultiIndex.from_tuples(list(grouped), names=names),
        ),
    )


def _column(design: Design, given: Any, argument: str) -> pd.Series:
    """A column of the model by its name, or the fitted rows of the user's own Series."""
    frame = design.frame
    if isinstance(given, str):
        known = [str(name) for name in frame if name not in design.spec.outcomes]
        if found := [n for n in known if n == given] or [
            n for n in known if fold(n) == fold(given)
        ]:
            return frame[found[0]]
        raise BdpremError(
            f"{argument}: the model has no covariate or grouping factor {given!r}."
            f"{did_you_mean(given, known)} For a column that it does not use, give the column "
            f"itself, as in {argument}=data[{given!r}]."
        )
    if not isinstance(given, pd.Series):
        raise BdpremError(f"{argument} takes a column's name or a Series; got {given!r:.80}.")
    if not given.index.equals(frame.index):
        if not (given.index.is_unique and frame.index.isin(given.index).all()):
            raise BdpremError(
                f"The Series in {argument} must have the index of the data that were fitted, with "
                "each fitted row's label once."
            )
        given = given.loc[frame.index]
    if (absent := given.isna() & design.reports.reported).any():
        raise BdpremError(
            f"The Series in {argument} has no value in {name_rows(frame.index[absent])}. Give "
            "every fitted row one."
        )
    return given.rename("group" if given.name in (None, "statistic") else given.name)


def _times(design: Design, time: Column | None) -> np.ndarray | None:
    """The ranks of the rows' times. Rows that are not people's visits have none."""
    if time is None and design.group is not None and design.has_people:
        time = time_column(design)
        if time is None:
            return pd.Series(design.subject).groupby(design.subject).cumcount().to_numpy()
    return None if time is None else pd.factorize(_column(design, time, "time"), sort=True)[0]


def _groups(columns: list[pd.Series]) -> dict[tuple[Any, ...], np.ndarray]:
    """The places of the rows at each combination of values, in order."""
    if not columns:
        return {}
    codes, values = zip(*(pd.factorize(column, sort=True) for column in columns), strict=True)
    cells, cell = np.unique(np.column_stack(codes), axis=0, return_inverse=True)
    if len(cells) > limits.MAX_LEVELS:
        raise BdpremError(
            f"by makes {len(cells):,} groups, and the limit is {limits.MAX_LEVELS}. Group a "
            "continuous column first, as in by=pd.qcut(data[column], 4)."
        )
    return {
        tuple(own[code] for own, code in zip(values, each, strict=True)): np.flatnonzero(cell == k)
        for k, each in enumerate(cells)
    }


def _answers(design: Design, largest: int) -> np.ndarray:
    """In order, the counts and bands from 0 to `largest` that can be given, and then the rest."""
    most = np.inf if design.rows.ceiling is None else design.rows.ceiling.max()
    counts = np.arange(int(min(largest, most)) + 1)
    if design.schemes is None:
        return np.vstack(
            [np.column_stack([counts, counts]), *_rest(largest + 1, most)], dtype=float
        )
    used = replace(design.schemes, of_row=np.unique(design.schemes.of_row))
    low, high = used.apply(np.repeat(counts[:, None], len(used.of_row), axis=1))
    return np.array(distinct(low, high) + _rest(float(high[-1].min()) + 1, most), dtype=float)


def _rest(first: float, most: float) -> list[Any]:
    """The band of all counts from the first on, if there can be any."""
    return [(first, np.inf)] if first < most + 1 else []


def _key(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Numbers that sort bands by their lower ends, and then by their upper ones."""
    return low * 2.0**32 + np.minimum(high, 2.0**32 - 1)
