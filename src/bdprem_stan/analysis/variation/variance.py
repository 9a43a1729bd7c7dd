"""The variance and covariance of the reports over subjects, from the paper's section 2.3."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from ...design import Design, Rows
from ...design.grouping import number_levels
from ...design.rows import SUBJECT, Block, variance_name
from ...errors import BdpremError, warn
from ...families.population import Covariance
from ...fit.fit import Fit
from ...fit.intervals import (
    describe,
    median_and_interval,
    stable_mean,
    tails,
    warn_of_unstable_means,
)
from ...fit.predictors import Averages, Predictor, effect_variance
from ...model.model import Model
from ...runtime import one_blas_thread
from ...tables import read_for_model
from ...tables.columns import fold
from ...tables.missing import complete_rows
from ..fits import require_fit, thinned
from .condensed import condensed

_MOST_VISITS = 200
_SHORT_SUM, _SUMMED_DRAWS = 100, 500


@one_blas_thread()
def decompose_variance(fit: Fit, new_data: Any = None, *, level: float = 0.95) -> pd.DataFrame:
    """Split the variance of a report, at given covariates, into its sources.

    With nu the mean over subjects, `poisson` is nu, `reporting` is 2 lambda nu (the NB1 model
    calls it `overdispersion`), and `subjects` is nu^2 (exp(h' D_beta h) - 1). Other parts add
    their own rows: the natural `overdispersion`, `false_reports`, each other grouping factor, and
    the `bias` between subjects. The factors are taken in turn, from the fewest levels to the most.
    Where the finest is not people but visits or the like, its row has its name in place of
    `subjects`. The variance is that of the count before any rounding or band.

    Under a ceiling, with exact reports or for estimated counts, one row `true_count` replaces
    `poisson` and `overdispersion`: what a subject's true counts, varying about their mean, add to
    the reports' variance. `reporting` is then all the variance of a report given its true count.
    If their counts can pass 100, this and `visit_covariance` use at most 500 evenly spaced draws.

    Each is averaged over the rows of `new_data`, or else over the fitted rows, with any survey's
    weights. The result has each source's posterior mean `variance` and its `share` of the `total`,
    with equal-tailed intervals, and the variance's `median`. A mean that a few extreme draws rule
    is NaN, with a notice.

    Args:
        fit: The fit.
        new_data: A frame or the path of a table, with the covariates of every formula.
        level: The probability of the intervals.

    Examples:
        >>> list(bd.decompose_variance(fit).index)
        ['poisson', 'reporting', 'subjects', 'total']
    """
    require_fit(fit)
    tails(level)
    rows = _rows(fit, new_data)
    sums: dict[str, Any] = source_draws(for_variances(fit), None if new_data is None else rows)
    total = sum(sums.values())
    draws = np.concatenate([*sums.values(), total], axis=-1)
    share, draws = describe(draws / total, level), draws / len(rows.index)
    variance = median_and_interval(draws, level)
    columns = {
        "variance": stable_mean(draws),
        "lower": variance["lower"],
        "upper": variance["upper"],
        "share": share["mean"],
        "share_lower": share["lower"],
        "share_upper": share["upper"],
        "median": variance["median"],
    }
    warn_of_unstable_means(columns["variance"], "The mean `variance`", "the `median` column")
    names = _renamed(fit.model.design, [*sums, "total"])
    return pd.DataFrame(columns, pd.Index(names, name="source"))


def _renamed(design: Design, sources: list[str]) -> list[str]:
    """The sources, with the subject under its own name if it is visits within something else."""
    *coarser, finest = _in_turn(design)
    if not coarser or finest != SUBJECT or design.has_people:
        return sources
    name = design.factor_name(design.rows.of_subjects[0])
    names = {
        "subjects": variance_name("mean", name) if name in sources else name,
        "bias": variance_name("bias", name),
    }
    return [names.get(source, source) for source in sources]


def source_draws(fit: Fit, rows: Rows | None = None) -> dict[str, np.ndarray]:
    """Each source's variance summed over these rows or the fitted ones, as (chain, draw, 1)."""
    if rows is None:
        weights = fit.model.design.row_weights / fit.model.design.row_weights.mean()
        copies = [_summed(each, each.model.design.rows, weights) for each in fit.copies]
        return {name: np.concatenate([each[name] for each in copies]) for name in copies[0]}
    return _summed(fit, rows, np.ones(len(rows.index)))


def _summed(fit: Fit, rows: Rows, weights: np.ndarray) -> dict[str, np.ndarray]:
    sums: dict[str, Any] = {}
    for population, own in condensed(fit, rows, weights):
        for name, each in _sources(fit, population)[1].items():
            sums[name] = sums.get(name, 0) + np.sum(each * own, axis=-1, keepdims=True)
    return sums


def for_variances(fit: Fit) -> Fit:
    """The fit, thinned if each variance takes a long sum over the true count at many nodes."""
    family, ceiling = fit.model.composition, fit.model.design.rows.ceiling
    longest = family.count.largest if ceiling is None else ceiling.max()
    if family.has_closed_forms or longest <= _SHORT_SUM or fit.posterior.size <= _SUMMED_DRAWS:
        return fit
    return thinned(fit, _SUMMED_DRAWS // fit.posterior.shape[0])


def visit_covariance(
    fit: Fit, new_data: Any, *, correlation: bool = False, median: bool = False
) -> pd.DataFrame:
    """The posterior mean covariance, or correlation, of one subject's reports at these rows.

    A mean that a few extreme draws rule is NaN, with a notice.

    Args:
        fit: The fit.
        new_data: A frame or the path of a table, with a row for each visit. A factor that is
            crossed with the subjects, such as the interviewer, needs its column. Two rows share
            the effect of a factor such as `person:wave` only if they have the same level of it.
        correlation: Give the correlations instead.
        median: Give each entry's posterior median instead of its mean.

    Examples:
        >>> bd.visit_covariance(fit, epil[:4], correlation=True).shape
        (4, 4)
    """
    require_fit(fit)
    rows = _rows(fit, new_data)
    if len(rows.index) > _MOST_VISITS:
        raise BdpremError(
            f"new_data has {len(rows.index):,} rows. Give one subject's visits, at most "
            f"{_MOST_VISITS}."
        )
    fit, levels = for_variances(fit), _together(fit.model, new_data)
    covariance, sources = _sources(fit, Predictor(fit.model, fit.posterior, "population")(rows))
    variance, matrix = np.sum(list(sources.values()), axis=0), np.empty((len(rows.index),) * 2)
    for j in range(len(matrix)):
        shared: dict[str, Any] = defaultdict(float)
        for block in _shared(fit.model, rows):
            same = (level := levels.get(str(block.factor), np.zeros(len(matrix)))) == level[j]
            own = fit.posterior[block.variance] @ block.matrix[j] @ block.matrix.T
            shared[block.regression.part] += own * same
        row = covariance([j], shared)
        row[..., j] = variance[..., j]
        if correlation:
            row /= np.sqrt(variance[..., [j]]) * np.sqrt(variance)
        if median:
            matrix[j] = np.median(row, axis=(0, 1))
        else:  # a correlation is bounded, and always has a mean
            matrix[j] = row.mean(axis=(0, 1)) if correlation else stable_mean(row)
    warn_of_unstable_means(matrix, "The mean covariance", "median=True")
    return pd.DataFrame(matrix, rows.index, rows.index)


def _rows(fit: Fit, new_data: Any) -> Rows:
    design = fit.model.design
    if new_data is None:
        return design.rows
    rows = design.encode(new_data)
    if not len(rows.index):
        raise BdpremError("new_data has no rows.")
    return rows


def _together(model: Model, new_data: Any) -> dict[str, np.ndarray]:
    """Each row's level of the factors that may differ between one person's visits."""
    design = model.design
    found, spec, levels = {}, design.spec, design.rows.levels
    frame = design.frame if new_data is None else read_for_model(new_data)
    single = [factor for factor in levels if len(design.labels[factor]) == len(design.y)]
    # The finest factor that has repeated rows stands for the person, unless the user chose one.
    repeated = [factor for factor in _in_turn(design) if factor not in single]
    person = repeated[-1] if repeated and SUBJECT in single else SUBJECT
    for block in _shared(model, design.rows):
        factor, name = str(block.factor), design.factor_name(block)
        columns = spec.factors[name]
        present = [column for column in columns if fold(column) in map(fold, frame)]
        if len(spec.identifiers) == 1 and factor not in single:
            continue  # the rows are one subject's, whoever they were taken from
        if factor in single and len(present) < len(columns):
            found[factor] = np.arange(len(frame))
            continue
        if (
            factor == SUBJECT
            and len(levels) > 1
            and not design.has_people
            and columns[-1] not in present
        ):
            warn(
                f"new_data has no column {columns[-1]!r}, so all its rows are taken to share one "
                f"effect of {name}. If they do not, add that column."
            )
        pairs = np.unique([levels[person], levels[factor]], axis=1)
        if needed := list(columns) if pairs.shape[1] > len(design.labels[person]) else present:
            why = f"The covariance depends on which visits have the same {name}."
            given = complete_rows(frame, needed, spec.missing_codes, refusal=why)[0]
            found[factor] = number_levels(given, tuple(needed))[0]
    return found


def _in_turn(design: Design) -> list[str]:
    """The grouping factors from the fewest levels to the most, whichever is the subject."""
    return sorted(design.rows.levels, key=lambda factor: len(design.labels[factor]))


def _shared(model: Model, rows: Rows) -> list[Block]:
    """The effects on a report's mean: the true count's and then the others', the coarsest first."""
    order = _in_turn(model.design)
    parts = (rows.effects_of(part) for part in model.composition.route.behind_the_mean)
    return [b for blocks in parts for b in sorted(blocks, key=lambda b: order.index(str(b.factor)))]


def _sources(fit: Fit, population: Averages) -> tuple[Covariance, dict[str, np.ndarray]]:
    """The covariance of the reports' means, and each source's variance, as (chain, draw, row)."""
    rows, route = population.rows, fit.model.composition.route
    sources, covariance = route.variances(population), route.covariance(population)
    own = list(sources)
    shared: dict[str, Any] = defaultdict(float)
    before: Any = 0.0
    for block in _shared(fit.model, rows):
        part, name = block.regression.part, block.factor or "subjects"
        if part != "mean":  # whatever moves a subject's reports and not its true counts is a bias
            name = variance_name("bias", str(block.factor))
        elif block.factor in (*own, "subjects", "bias", "total"):
            name = variance_name(part, str(block.factor))
        shared[part] += effect_variance(block, fit.posterior.parameters)
        so_far = covariance(slice(None), shared)
        with np.errstate(invalid="ignore"):
            sources[name] = sources.get(name, 0) + np.maximum(so_far - before, 0)
        before = so_far
    if not all(np.isfinite(variance).all() for variance in sources.values()):
        raise BdpremError(
            "The variance between subjects is too large to compute. Check that the fit has "
            "converged, and that the covariates with random slopes are in the fitted data's units."
        )
    return covariance, sources
