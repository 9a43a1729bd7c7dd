"""The true counts against records that the model was not shown."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...design import Design
from ...design.grouping import find_factor
from ...design.rows import SUBJECT
from ...engines.settings import Sampling, Settings
from ...errors import BdpremError, first_few, joined, quietly, warn
from ...fit import diagnostics, true_counts
from ...fit.fit import Fit
from ...fit.intervals import tails
from ...model.model import Model, redesigned
from ...prior.identification import require_identified, unmatched_bias
from ...sampling import sample
from ..evidence.refit import settings_like
from ..variation.residuals import require_true_counts

_CHAINS, _DRAWS = 2, 500
_LEVELS = 0.5, 0.8, 0.95
_LARGEST_R_HAT = 1.05  # enough for averages over many rows


@dataclass(frozen=True, eq=False, repr=False)
class TrueCountCheck:
    """What `check_true_counts` found.

    Attributes:
        table: A row for each record held out: its `fold`, the `record`, the report as in
            `Fit.true_counts`, the `raw` estimate that the report gives, the model's `estimate`
            with `lower` and `upper`, and whether that interval `covered` the record. `raw` is the
            report, or the middle of its band, and NaN for an open band or no report. `estimate`
            is the posterior mean, or the median where a few extreme draws rule the mean. `rank` is
            the chance that the true count is below the record, with ties split at random.
            `log_estimate` is the posterior mean of log(1 + Z), and `log_line` is the same from a
            straight line in log(1 + `raw`) and the mean's covariates, fitted to the other folds'
            records. Under a survey design each row has its `weight`, which the coverage and the
            errors use.
        level: The intervals' probability.
        by: The grouping factor whose levels were held out, or "row".
        warnings: The reasons to doubt the check, in the words they were warned of.
    """

    table: pd.DataFrame
    level: float
    by: str
    warnings: tuple[str, ...] = ()

    @property
    def coverage(self) -> float:
        """The share of all the records held out that lie within their intervals."""
        return _average(self.table, self.table["covered"])

    @property
    def coverages(self) -> pd.Series:
        """The shares within the 50, 80 and 95% intervals, with ties split at random.

        Intervals with whole-number ends hold more than their level, and these hold just that.
        """
        from_middle = (self.table["rank"] - 0.5).abs()
        shares = {level: _average(self.table, from_middle <= level / 2) for level in _LEVELS}
        return pd.Series(shares, name="coverage").rename_axis("level")

    @property
    def log_errors(self) -> pd.Series:
        """The root mean squared error in log(1 + Z) of the "model", a "line" and the "reports".

        All are judged on the rows that the line can be used for, and are NaN if there are none.
        """
        rows = self.table[self.table["log_line"].notna().to_numpy()]
        found = rows["log_estimate"], rows["log_line"], np.log1p(rows["raw"])
        squares = ((each - np.log1p(rows["record"])) ** 2 for each in found)
        errors = [_average(rows, each) ** 0.5 if len(rows) else np.nan for each in squares]
        return pd.Series(errors, ["model", "line", "reports"], name="log_error")

    def summary(self) -> pd.DataFrame:
        """The `rows`, `coverage`, `mean_error`, `mae` and `rmse` of the "model" and the "reports".

        Both are judged on the same rows. Those with no `raw` estimate get a line of their own.
        """
        both = self.table["raw"].notna().to_numpy()
        lines = {
            "model": (self.table[both], "estimate"),
            "reports": (self.table[both], "raw"),
            "model, open band or no report": (self.table[~both], "estimate"),
        }
        found = {}
        for name, (rows, column) in lines.items():
            if len(error := rows[column] - rows["record"]):
                found[name] = {
                    "rows": len(rows),
                    "coverage": _average(rows, rows["covered"]) if column == "estimate" else np.nan,
                    "mean_error": _average(rows, error),
                    "mae": _average(rows, error.abs()),
                    "rmse": np.sqrt(_average(rows, error**2)),
                }
        return pd.DataFrame.from_dict(found, orient="index")

    def __repr__(self) -> str:
        lines = [
            f"{len(self.table):,} records held out by {self.by}, in {self.table['fold'].nunique()} "
            f"folds. The {100 * self.level:g}% intervals cover {self.coverage:.1%} of them.",
            self.summary().to_string(float_format="{:#.3g}".format, na_rep="-"),
            "With ties split at random, the 50, 80 and 95% intervals cover "
            f"{joined(map('{:.0%}'.format, self.coverages))}.",
        ]
        if self.log_errors.notna().all():
            lines.append(
                "The rmse of log(1 + count) is {:.3f} for the model, {:.3f} for a fitted line and "
                "{:.3f} for the reports.".format(*self.log_errors)
            )
        if (self.table["raw"].notna() & self.table["reported"].isna()).any():
            lines.append("A report in a band is judged by the band's middle.")
        return "\n".join([*lines, *(f"Warning: {each}" for each in self.warnings)])


def _average(rows: pd.DataFrame, values: pd.Series) -> float:
    return float(np.average(values, weights=rows.get("weight")))


def check_true_counts(
    fit: Fit,
    *,
    folds: int = 5,
    by: str | None = None,
    level: float = 0.95,
    **sampling: Unpack[Sampling],
) -> TrueCountCheck:
    """Hide whole subjects' records in turn, refit, and set the true counts against those records.

    Each refit keeps every report, the other records and the prior. A subject whose records alone
    tell some term of the bias or the false reports is not held out, and a notice says so.

    Args:
        fit: A fit with `recorded`.
        folds: The number of refits, among which the subjects with records are dealt at random.
            With fewer such subjects, each is a fold.
        by: Another grouping factor, whose levels are held out in place of the subjects.
        level: The probability of the equal-tailed intervals.
        **sampling: Settings of `sample` for the refits. By default they are the fit's, with at most
            2 chains of 500 draws, and on the quadrature engine where that suits the model. The
            `seed` also deals the folds.

    Returns:
        The check, with its `.coverage`, its `.coverages` at three levels, its `.log_errors` beside
        a fitted line's, its `.summary()` and its `.table` of rows.

    Examples:
        >>> some = epil.assign(diary=epil["y"].where(epil["subject"] <= 8)).head(48)
        >>> checked = bd.fit_bdprem(some, "y ~ lbase", recorded="diary", seed=1)
        >>> bd.check_true_counts(checked, folds=2).summary()["rows"].to_dict()
        {'model': 32, 'reports': 32}
    """
    require_true_counts(fit)
    tails(level)
    model, design = fit.model, fit.model.design
    if design.record is None:
        raise BdpremError(
            "This fit has no records to check its true counts against. Give the column that holds "
            'the true count, where it is known, as fit_bdprem(..., recorded="column").'
        )
    if not isinstance(folds, Integral) or isinstance(folds, bool) or folds < 2:
        raise BdpremError(f"folds must be a whole number of at least 2; got {folds!r}.")
    if by is not None and design.group is None:
        raise BdpremError("The model has no grouping factor, so rows are held out. Leave `by` out.")
    name = design.group if by is None else find_factor(by, design.spec.factors, "by")
    key = SUBJECT if by is None else design.spec.key(str(name))
    settings = _settings(fit, sampling)
    seed = Settings.from_keywords(settings).seed
    rng = np.random.default_rng([seed, 2])
    fold, notices = _folds(model, key, name or "row", folds, rng)
    for notice in notices:
        warn(notice)

    estimates, unsettled = np.zeros((6, len(fold))), []
    for k in np.unique(fold[fold > 0]):
        with quietly():
            refit = sample(redesigned(model, partial(_hiding, hidden=fold == k)), **settings)
        rows = np.flatnonzero(fold == k)
        estimates[:, rows] = true_counts.estimates(
            refit.model, refit.posterior, rows, design.record[rows], seed, level
        )
        mixed = (refit.summary()["r_hat"] <= _LARGEST_R_HAT).all()
        if not mixed or diagnostics.is_unsound(refit.posterior, refit.provenance):
            unsettled.append(k)
    if unsettled:
        notices.append(
            f"The refit failed its checks or had an R-hat above {_LARGEST_R_HAT} in fold "
            f"{first_few(unsettled)}, so the check is rough. Try draws=2000, or adapt_delta=0.95."
        )
        warn(notices[-1])
    return TrueCountCheck(
        _table(design, fold, estimates, rng), level, name or "row", tuple(notices)
    )


def _settings(fit: Fit, changed: Sampling) -> dict[str, Any]:
    chains, draws = fit.copies[0].posterior.shape
    modest = {"chains": min(chains, _CHAINS), "draws": min(draws, _DRAWS), "thin_effects": 1}
    given: Any = modest | {name: value for name, value in changed.items() if value is not None}
    return settings_like(fit, given)


def _hiding(design: Design, hidden: np.ndarray) -> Design:
    return design.with_records(np.where(hidden, -1, design.reports.record))


def _folds(
    model: Model, key: str, name: str, folds: int, rng: np.random.Generator
) -> tuple[np.ndarray, list[str]]:
    """Each row's fold, from 1, or 0 if it has no record to hold out; and any notices."""
    design = model.design
    unit, known = design.rows.levels[key], design.reports.record >= 0
    units, first = np.unique(unit[known], return_index=True)
    # Units that are alike in the terms that need records are dealt in turn, to spread each kind.
    needy = [b.matrix[known][first] for b in design.rows.regressions if b.regression.needs_records]
    order = np.lexsort([rng.permutation(len(units)), *(column for m in needy for column in m.T)])
    dealt = np.zeros(len(design.labels[key]), dtype=np.int64)
    dealt[units[order]] = np.arange(len(units)) % min(folds, len(units)) + 1

    def can_hide(some: Any) -> bool:
        try:
            require_identified(_hiding(design, np.isin(unit, some)), model.prior)
        except BdpremError:
            return False
        return True

    for k in range(1, dealt.max() + 1):
        if not can_hide(members := np.flatnonzero(dealt == k)):
            for place, member in enumerate(members):
                so_far = members[: place + 1]
                dealt[member] *= can_hide(so_far[dealt[so_far] > 0])
    fold = np.where(known, dealt[unit], 0)
    need = "the other records would not tell every term of the bias and the false reports"
    if not fold.any():
        raise BdpremError(
            f"No {name}'s records can be held out, because {need}. Simplify those formulas, or "
            "give their terms a prior of your own."
        )
    notices = _shared_records(design, key, name)
    if kept := [design.labels[key][each] for each in units if not dealt[each]]:
        notices.append(f"The records of {name} {first_few(kept)} are not checked, because {need}.")
    notices += [n for n in unmatched_bias(_hiding(design, fold > 0)) if n not in model.notices]
    return fold, notices


def _shared_records(design: Design, key: str, name: str) -> list[str]:
    """A notice of another factor that the records belong to, so that hiding one hides nothing."""
    known, found = design.reports.record > 0, []
    for other in design.spec.factors:
        level = design.rows.levels[design.spec.key(other)][known]
        levels, records, units = (
            np.unique([level, beside], axis=1).shape[1]
            for beside in (level, design.reports.record[known], design.rows.levels[key][known])
        )
        if 1 < levels == records and units >= 2 * levels:
            found.append(
                f"All the rows of one {other} have the same record, so a {name}'s records are "
                f"still seen in other rows, and the check flatters the model. Give by={other!r}."
            )
    return found


def _table(
    design: Design, fold: np.ndarray, estimates: np.ndarray, rng: np.random.Generator
) -> pd.DataFrame:
    estimate, lower, upper, log_estimate, below, no_higher = estimates
    record, middle = design.reports.record, (design.y + design.upper) / 2
    raw = np.where(np.isfinite(middle), middle, np.nan)
    columns = {
        "fold": fold,
        "record": record,
        "reported": true_counts.exact_reports(design),
        **true_counts.band_ends(design),
        "raw": raw,
        "estimate": estimate,
        "lower": lower.astype(np.int64),
        "upper": upper.astype(np.int64),
        "covered": (lower <= record) & (record <= upper),
        "rank": rng.uniform(below, no_higher),
        "log_estimate": log_estimate,
        "log_line": _line(design, raw, fold),
    }
    if design.survey:
        columns["weight"] = design.row_weights
    return pd.DataFrame(columns, design.frame.index)[fold > 0]


def _line(design: Design, raw: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """log(1 + Z) by least squares, from the records that each refit was shown."""
    x, found = np.c_[np.ones(len(raw)), np.log1p(raw), design.X], np.full(len(raw), np.nan)
    record, roots = design.reports.record, np.sqrt(design.row_weights)
    for k in np.unique(fold[fold > 0]):
        shown = (fold != k) & (record >= 0) & ~np.isnan(raw)
        if np.unique(raw[shown]).size > 1:
            weighted = x[shown] * roots[shown, None], np.log1p(record[shown]) * roots[shown]
            found[fold == k] = x[fold == k] @ np.linalg.lstsq(*weighted, rcond=None)[0]
    return found
