"""Notices of heaps and overdispersion that a fit misses, each with the call that models it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import kl_div

from ... import limits
from ...design.notices.ceilings import ceilings
from ...distributions.arguments import generator
from ...errors import joined
from ...families import takes
from ...fit.fit import Fit
from ...model.model import Model
from ...regressions import BIAS, DISPERSION, ESTIMATE
from ...runtime import one_blas_thread
from ..fits import require_fit, summed_budget
from .heaps import LARGEST, advised
from .replicates import Writer, observed, simulated

# One false notice in twenty is shared between the heaps and the two measures of spread.
_HEAPS_LEVEL, _SPREAD_LEVEL = 0.02, 0.015
_CELLS, _FEWEST, _MOST = 1_000_000, 70, 400  # rows times replicates, and replicates
_TINY = 1e-12


class Evidence(NamedTuple):
    """The data beside their replicates."""

    tallies: np.ndarray  # (2, count): how often each count is given exactly, and is expected to be
    excess: np.ndarray  # (replicate, 2): the data's spread less a replicate's, and its trend


class Misfit(NamedTuple):
    """What a fit misses."""

    heaps: list[int]  # the multiples that the model does not round to
    overall: bool  # whether the reports vary too much
    trend: bool  # whether they do where the mean is large
    tallies: np.ndarray


def misfits(fit: Fit) -> list[str]:
    """A notice for each feature of the reports that the fit misses. The fit's seed is used."""
    require_fit(fit)
    if not fit.model.design.reports.reported.any():
        return []
    heaps, overall, trend, tallies = find_misfit(fit)
    notices = [_heaps(fit.model, heaps, tallies), _spread(fit.model, overall, trend)]
    return [notice for notice in notices if notice]


def find_misfit(fit: Fit) -> Misfit:
    """The findings behind those notices, for a fit that has reports."""
    tallies, excess = _evidence(fit)
    p = (1 + (excess <= 0).sum(axis=0)) / (1 + len(excess))
    overall, trend = (p <= _SPREAD_LEVEL).tolist()
    heaps = advised(fit.model.design, tallies[0], tallies[1], _HEAPS_LEVEL)
    return Misfit(heaps, overall, trend, tallies)


@one_blas_thread()
def _evidence(fit: Fit) -> Evidence:
    design, family = fit.model.design, fit.model.composition
    given, seen = design.reports.reported, observed(design)
    wanted = int(np.clip(summed_budget(fit, _CELLS) // len(design.y), _FEWEST, _MOST))
    top, ceiling = ceilings(design)[given], design.rows.ceiling
    tally, rng = _tally(*seen, top), generator(fit.provenance["seed"])
    write, weights = Writer(design, rng), design.row_weights[given]
    total, excess = tally.copy(), []  # with the data's own, so that no count seen is impossible
    for at, counts in simulated(fit, "known", wanted, rng):
        mean, variance = (x[0][:, given] for x in family.route.recalled_moments(at))
        drawn = write(counts[0])
        total += _tally(*drawn, top)
        # A report's deviance is that of the point in its band which is nearest its mean.
        ours, theirs = (kl_div(mean.clip(*ends), mean) for ends in (seen, drawn))
        gap, unit = ours - theirs, mean
        if ceiling is not None:  # the binomial's deviance counts the days without as well
            left = np.maximum(top - mean, _TINY)
            ours, theirs = (kl_div(top - mean.clip(*e).clip(max=top), left) for e in (seen, drawn))
            gap, unit = gap + ours - theirs, mean * left / top
        gap, size = gap * unit / np.maximum(variance, _TINY), np.log(mean / mean[:, :1])
        trend = gap * (size - size.mean(axis=1, keepdims=True))
        excess.append(np.column_stack([gap @ weights, trend @ weights]))
    every = np.concatenate(excess)
    return Evidence(np.array([tally, total / (1 + len(every))]), every)


def _tally(low: np.ndarray, high: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The exact counts below the ceiling, where a pile is no heap."""
    counted = (low == high) & (low <= LARGEST) & (low < top)
    return np.bincount(low[counted], minlength=LARGEST + 1)


def _heaps(model: Model, found: list[int], tallies: np.ndarray) -> str | None:
    modelled = model.design.spec.heaping
    if not found:
        return None
    counts = np.arange(1, LARGEST + 1)
    seen, expected = tallies[:, counts[(counts[:, None] % found == 0).any(axis=1)]].sum(axis=1)
    named = joined(map(str, sorted(found)))
    wanted = sorted([*found, *modelled][: limits.MAX_MULTIPLES])
    return (
        f"The reports heap on multiples of {named}: {seen:,.0f} of them are such a number, "
        f"where the fit expects about {expected:,.0f}. To model the rounding, fit again with "
        f"heaping={wanted} (--heaping {','.join(map(str, wanted))})."
    )


def _spread(model: Model, overall: bool, trend: bool) -> str | None:
    if not (overall or trend):
        return None
    option = 'dispersion="~ 1" (--dispersion "~ 1")'
    if DISPERSION.part in model.composition.regressions:
        advice = (
            "Add the covariates that the spread may depend on to the formula of dispersion "
            "(--dispersion), or a random slope to the mean's."
        )
    elif DISPERSION.part in takes(model.family):
        advice = f"To model it, fit again with {option}."
    else:
        advice = f"To model it, use fit_bdprem (--family bdprem) with {option}."
    spec = model.design.spec
    if spec.recall == ESTIMATE:
        advice += " If it is the estimates' error that varies, add covariates to `reporting`."
    if spec.recall == ESTIMATE and spec.group and not model.design.rows.effects_of(BIAS.part):
        advice += (
            " If some people always estimate higher than others, give them a bias of their own, "
            f'with bias="~ 1 + (1 | {spec.group})" (--bias).'
        )
    where = "" if overall else " where the mean is large"
    harm = (
        "shares and true counts may be off"
        if model.design.survey
        else "intervals may be too narrow"
    )
    return (
        f"The reports are overdispersed: they vary more than the fit predicts{where}, so its "
        f"{harm}. {advice}"
    )
