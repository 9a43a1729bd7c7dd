"""The average count over a sample, or the share of its people at or above a count."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BdpremError, warn
from ...fit.fit import Fit
from ...fit.intervals import (
    draws_frame,
    median_and_interval,
    stable_mean,
    tails,
    wants_draws,
    warn_of_unstable_means,
)
from ...runtime import one_blas_thread
from .. import scenarios
from .averages import Measure, averages
from .missed_means import missed_means
from .samples import OBSERVED, Sample

_MOST_GROUPS = 5000
By = str | pd.Series | Sequence[str | pd.Series] | None


@one_blas_thread()
def means(
    fit: Fit,
    by: By = None,
    at: pd.DataFrame | str = OBSERVED,
    quantity: str = "mean",
    subject: str | Mapping[str, str] = "population",
    at_least: int | None = None,
    *,
    weights: str | None = None,
    level: float = 0.95,
    draws: bool = False,
) -> pd.DataFrame:
    """Average the fit's predictions over a sample, as a whole or in groups.

    Each row keeps its own covariates and offset. So two groups differ by whatever differs between
    their rows, where `contrast` changes one column and keeps the rest. Under a survey design the
    fitted rows are weighted, and the interval allows for which rows were drawn.

    It warns where the fit is far from the fitted rows' own reports, as it can be if the model has
    the counts' shape wrong.

    Args:
        fit: The fit.
        by: The columns whose values make the groups: the model's, or any of a frame in `at`. A
            named series, such as `data["region"]`, groups the rows by a column that is in neither.
        at: The rows to average over: the "observed" ones that were fitted, or a data frame.
        quantity: The true "mean", the "reported_mean", or another regression's quantity as in
            `Fit.predict`.
        subject: The "population" average over the random effects, a "typical" subject's, or each
            row's own "known" subject's. With several grouping factors, one word for all or a
            mapping with one for each.
        at_least: Give the share of people whose count is at least this, so that 1 is any at all.
            The count is the true one, or the report with `quantity="reported_mean"`.
        weights: The column of a frame in `at` that has a weight for each row, such as the number
            of people that it stands for.
        level: The probability of the equal-tailed interval.
        draws: Give the draws themselves, with a row for each and a column for each group.

    Returns:
        A row for each group, or one called "all", with the `mean`, `sd`, `median`, `lower` and
        `upper` of the average, and the number of `rows` behind it. A `mean` that a few extreme
        draws rule is NaN, with a notice, and so is its `sd`.

    Examples:
        >>> bd.means(fit, by="trt")["rows"].to_dict()
        {'placebo': 112, 'progabide': 124}
        >>> round(bd.means(fit, at_least=1).loc["all", "mean"].item(), 1)
        0.9
    """
    tails(level)
    as_draws, measure = wants_draws(draws), Measure.of(fit, quantity, subject, at_least)
    sample = Sample.of(fit.model.design, at, weights)
    copies = [_of_groups(*each, by) for each in sample.by_copy(measure)]
    index, members, _ = copies[0]
    if not all(each[0].equals(index) for each in copies):
        raise BdpremError("The imputed copies do not all have the same groups of `by`. Merge some.")
    found = np.concatenate([each[2] for each in copies])
    if sample.is_fitted and (notice := missed_means(measure, *copies[0])):
        warn(notice)
    if as_draws:
        return draws_frame(found, index)
    mean, ends = stable_mean(found[None]), median_and_interval(found[None], level)
    warn_of_unstable_means(mean, "The `mean`", "the `median` column")
    columns = {"mean": mean, "sd": np.where(np.isnan(mean), np.nan, found.std(axis=0, ddof=1))}
    columns |= {name: ends[name] for name in ("median", "lower", "upper")}
    table = pd.DataFrame(columns, index).assign(rows=[len(each) for each in members])
    table.attrs = {"measure": measure.title, "at_least": measure.at_least, "level": level}
    return table


def _of_groups(
    measure: Measure, sample: Sample, by: Any
) -> tuple[pd.Index, list[np.ndarray], np.ndarray]:
    """What `_groups` gives, and the draws of each group's average."""
    sample = sample.needing(sample.design.spec.covariates(measure.parts), measure.known)
    index, members = _groups(sample, by)
    groups = (sample.group_of(each) for each in members)
    cases = ((each, sample.coded(each, measure.parts)) for each in groups)
    return index, members, averages(measure, cases)


def _groups(sample: Sample, by: Any) -> tuple[pd.Index, list[np.ndarray]]:
    """The combinations that occur, in order, and the positions of each one's rows."""
    if isinstance(by, Mapping):
        raise BdpremError("by takes the names of columns here. Pick the groups from the result.")
    given = [] if by is None else [by] if isinstance(by, pd.Series) else scenarios.listed(by)
    if not given:
        return pd.Index(["all"]), [np.arange(len(sample.frame))]
    keys = [
        sample.aligned(each) if isinstance(each, pd.Series) else sample.values(sample.column(each))
        for each in given
    ]
    if len({key.name for key in keys}) < len(keys):
        raise BdpremError("by has two columns of one name. Give each once, under its own name.")
    frame = pd.DataFrame({key.name: key.array for key in keys})
    grouped = frame.groupby(list(frame.columns), observed=True)
    if grouped.ngroups > _MOST_GROUPS:
        raise BdpremError(
            f"by makes {grouped.ngroups:,} groups, and the limit is {_MOST_GROUPS:,}. Put a "
            "measurement in bands first, as with pandas.cut."
        )
    sizes, order = grouped.size(), np.argsort(grouped.ngroup().to_numpy(), kind="stable")
    return sizes.index, np.split(order, sizes.cumsum().to_numpy()[:-1])
