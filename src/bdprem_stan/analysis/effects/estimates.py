"""The coefficients of one or more fits, as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import BdpremError, require_choice
from ...fit.fit import Fit
from ...fit.intervals import describe, tails
from ...prior.centring import centring
from ...regressions import COEFFICIENTS
from ..fits import Fits, named

PARTS = {each.part: each for each in COEFFICIENTS.values()}


def estimates_table(fits: Fits, part: str = "mean") -> pd.DataFrame:
    """Posterior and prior means and SDs side by side: the paper's Table 1, or its Table 2.

    The columns have three levels, such as ("posterior", name, "sd"). A cell is empty where a fit
    lacks the parameter, or where its prior is given by exact cases and has no stated moments.

    Args:
        fits: One fit, a list, or a mapping of names to fits.
        part: "mean", "reporting", "dispersion", "bias", "false_reports" or "heaping".

    Examples:
        >>> list(bd.estimates_table(fit).index)
        ['alpha[Intercept]', 'alpha[trt[progabide]]', 'alpha[lbase]', 'D_beta']
    """
    chosen, own = having(fits, part), PARTS[part]
    posteriors, priors = {}, {}
    for name, fit in chosen.items():
        moments = describe(fit.parameter_draws())
        table = pd.DataFrame(moments, fit.model.parameter_names)[["mean", "sd"]]
        table = table[table.index.str.startswith((f"{own.coefficients}[", str(own.variance)))]
        posteriors["posterior", name] = table
        priors["prior", name] = fit.model.prior.table()[["mean", "sd"]].reindex(table.index)
    table = pd.concat(posteriors | priors, axis=1, sort=False)
    variances_last = np.argsort(table.index.str.startswith("D_"), kind="stable")
    return table.iloc[variances_last].rename_axis("parameter")


def having(fits: Fits, part: str) -> dict[str, Fit]:
    """The fits, by name, that have this part of the model."""
    require_choice("part", part, PARTS)
    every, own = named(fits), PARTS[part].coefficients
    if chosen := {name: fit for name, fit in every.items() if own in fit.model.design.rows.blocks}:
        return chosen
    title = next(iter(every.values())).model.composition.title
    raise BdpremError(f"The {title} has no {part} part. Give a fit of a model that has one.")


def coefficient_draws(fit: Fit, part: str) -> pd.DataFrame:
    """A column of draws for each term of a regression."""
    block = fit.model.design.rows.blocks[PARTS[part].coefficients]
    return pd.DataFrame(np.concatenate(fit.posterior[block.name]), columns=list(block.terms))


def sd_draws(fit: Fit, part: str) -> pd.DataFrame:
    """A column of draws for the SD of each of its random effects, as "SD(Intercept | site)".

    The subject's have no factor in their names.
    """
    columns = {
        f"SD({' | '.join(filter(None, [term, block.factor]))})": np.sqrt(
            fit.posterior[block.variance][..., j, j]
        ).ravel()
        for block in fit.model.design.rows.effects_of(part)
        for j, term in enumerate(block.terms)
    }
    return pd.DataFrame(columns, range(fit.posterior.size), dtype=float)


def intervals(draws: pd.DataFrame, level: float = 0.95) -> pd.DataFrame:
    """The `median`, `lower` and `upper` of each column."""
    ends = np.quantile(draws.to_numpy(), [0.5, *tails(level)], axis=0)
    return pd.DataFrame(ends.T, draws.columns, ["median", "lower", "upper"])


def level_terms(fit: Fit, part: str) -> list[str]:
    """The terms that stand in for a missing intercept, as the arms do in `0 + arm`.

    They add up to 1 in every row, so exp(coefficient) is a mean or a rate, and not a ratio.
    """
    centred = centring(fit.model.design, PARTS[part].coefficients)
    levels = [term for term, weight in zip(centred.terms, centred.level, strict=True) if weight]
    return [] if "Intercept" in levels else levels


def ratios(fit: Fit, part: str, level: float = 0.95) -> pd.DataFrame:
    """exp(coefficient) for each term: its median, interval and probability of exceeding 1."""
    return ratio_table(coefficient_draws(fit, part), level).rename_axis("term")


def ratio_table(draws: pd.DataFrame, level: float) -> pd.DataFrame:
    """The same for any columns of draws on the log scale."""
    with np.errstate(over="ignore"):
        table = intervals(draws, level).apply(np.exp)
    return table.assign(p_higher=(draws > 0).mean())
