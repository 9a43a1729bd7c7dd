"""The coefficients of one or more fits, as tables."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import BdpremError, joined, require_choice, warn
from ...fit.fit import Fit
from ...fit.intervals import describe, tails
from ...prior.centring import centring
from ...regressions import COEFFICIENTS, Regression
from ..fits import Fits, named

PARTS = {each.part: each for each in COEFFICIENTS.values()}


def estimates_table(fits: Fits, part: str = "mean") -> pd.DataFrame:
    """Posterior and prior means and SDs side by side: the paper's Table 1, or its Table 2.

    The columns have three levels, such as ("posterior", name, "sd"). A cell is empty where a fit
    lacks the parameter, or where its prior is given by exact cases and has no stated moments.
    Coefficients are log odds for the mean under a ceiling and for exact reports, and else logs.

    Args:
        fits: One fit, a list, or a mapping of names to fits.
        part: "mean", "reporting", "dispersion", "bias", "false_reports", "exact_reports", "recall"
            or "heaping".

    Examples:
        >>> list(bd.estimates_table(fit).index)
        ['alpha[Intercept]', 'alpha[trt[progabide]]', 'alpha[lbase]', 'D_beta']
    """
    chosen, own = having(fits, part), PARTS[part]
    warn_of_unlike(chosen, part)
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


def regression_of(fit: Fit, part: str) -> Regression:
    """A regression, with the link and the words that it has in this fit."""
    return fit.model.composition.regressions.get(part, PARTS[part])


def alike(fits: Fits, part: str) -> list[tuple[Regression, dict[str, Fit]]]:
    """The fits that have this part, in groups within which its coefficients measure one thing."""
    groups: dict[tuple[str, str], tuple[Regression, dict[str, Fit]]] = {}
    for name, fit in having(fits, part).items():
        own = regression_of(fit, part)
        groups.setdefault((own.scale, own.title), (own, {}))[1][name] = fit
    return list(groups.values())


def warn_of_unlike(fits: Fits, part: str) -> None:
    """Give a notice if coefficients that are set side by side measure different things."""
    if len(groups := alike(fits, part)) > 1:
        kinds = "; and ".join(
            f"the {own.scale} of the {own.title} in {joined(map(repr, some))}"
            for own, some in groups
        )
        warn(
            f"These coefficients cannot be compared, since they are of {kinds}. contrast and "
            "predict give counts for every model."
        )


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

    They add up to 1 in every row, so exp(coefficient) is a mean, a rate or odds, and no ratio.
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
