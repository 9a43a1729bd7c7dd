"""Leave one subject out."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logsumexp

from ...engines.quadrature.points import Points
from ...engines.settings import Settings
from ...errors import BdpremError, first_few, warn
from ...fit.fit import Fit
from ...runtime import one_blas_thread, progress_bar
from ..fits import require_fit
from .integrated import by_group, integrated_likelihood
from .points import DEFAULT_DRAWS, choose_draws, settings_for
from .same_rows import nest
from .units import Units, common_units, has_own_groups

if TYPE_CHECKING:
    from .psis import Loo


def loo(
    fit: Fit, *, draws: int = DEFAULT_DRAWS, cores: int | None = None, progress: bool = True
) -> Loo:
    """How well the model predicts all the reports of a subject that it has not seen.

    The subject's random effects are integrated out, and Pareto-smoothed importance sampling stands
    in for the refits. Nothing is random. In a model with no grouping factor, each row is a subject.
    With several factors it is still one subject that is left out. The effects of a site or an
    interviewer are learned from the other subjects, and those of a level that no other subject has
    are integrated out too. A subject's records are scored with its reports.

    Under a survey design each subject's score is weighted, and the error is the design's. It is
    still one subject that is left out, and not its whole PSU.

    Args:
        fit: A fit of any family.
        draws: The most posterior draws to use.
        cores: The most threads to use. The result does not depend on it.
        progress: Whether to show a progress bar in a terminal or notebook.

    Returns:
        An `ELPDData` that `arviz.compare` takes, which also has `.estimate`, `.error`,
        `.effective_parameters`, the table `.subjects` and the list `.flagged`.

    Examples:
        >>> result = bd.loo(fit)
        >>> len(result.subjects), -650 < result.estimate < -640
        (59, True)
    """
    require_fit(fit)
    design = fit.model.design
    result = leave_out(fit, design.subject, common_units({"": design}), draws, cores, progress)
    if result.flagged:
        warn(
            f"Pareto k is above {result['good_k']:.2f} for {len(result.flagged):,} of "
            f"{len(design.subjects):,} {design.subject_noun}: {first_few(result.flagged)}. They "
            "sway the fit, and their share of the estimate is unreliable. See what changes "
            "without them: refit_without(fit, loo(fit).flagged)."
        )
    return result


def leave_out(
    fit: Fit, unit: np.ndarray, units: Units, draws: int, cores: int | None, progress: bool
) -> Loo:
    """Leave out each of the `units`, where `unit` says which holds each row of the fit."""
    from . import psis

    if len(units.design.subjects) < 2:
        raise BdpremError("Leaving one subject out needs at least two subjects. This fit has one.")
    settings = settings_for(fit, None, cores, progress)
    points, place = choose_draws(fit, draws)
    weights = np.ones(unit.max() + 1)
    if fit.model.design.survey:
        weights[unit] = fit.model.design.row_weights
        points = _before_stretching(fit, settings, place.shape)
    size = place.size
    efficiency = float(np.fmin(fit.summary()["ess_bulk"].mean() / size, 1.0))
    parts, done = [], 0
    nested = has_own_groups(fit.model.design, unit)
    group = np.arange(unit.max() + 1) if nested else nest(fit.model.design.subject, unit)
    assert group is not None
    with one_blas_thread(), progress_bar("Leave one out", len(group), progress) as report:
        likelihood = integrated_likelihood(
            fit.model, points, settings.cores, unit if nested else None
        )
        for block in by_group(likelihood, points, group, report):
            if not np.isfinite(block).all():
                raise BdpremError(
                    "Some draws give the data a likelihood of zero, so they are not from the "
                    "posterior. Check fit.summary(), and sample again with a longer warm-up."
                )
            own = weights[done : (done := done + block.shape[1])]
            in_sample = logsumexp(block, axis=0) - np.log(size)
            parts.append([*psis.smooth_weighted(block[place], own, efficiency), in_sample])
    elpd, k, in_sample = np.concatenate(parts, axis=1)
    return psis.assemble(units, elpd, k, in_sample, size)


def _before_stretching(fit: Fit, settings: Settings, shape: tuple[int, ...]) -> Points:
    """Draws of the weighted posterior, from which importance sampling can take a subject out."""
    from ...engines.quadrature.survey import weighted_points

    return weighted_points(fit.model, replace(settings, chains=shape[0], draws=shape[1]))
