"""A fit with the groups that ArviZ's comparisons and predictive plots need."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ..distributions.arguments import generator
from ..engines.optional import lacks
from ..engines.posterior import Posterior
from ..engines.quadrature.points import Points
from ..errors import BdpremError, require_choice
from ..fit.fit import Fit
from ..fit.groups import for_arviz, groups
from ..fit.predictors import fitted, new_effects, row_blocks
from ..priors.draws import draw_prior
from ..runtime import available_memory, one_blas_thread, progress_bar
from .checks.replicates import Writer
from .evidence.integrated import by_group, integrated_likelihood
from .evidence.points import DEFAULT_DRAWS, choose_draws, settings_for
from .fits import require_fit


@one_blas_thread()
def to_arviz(
    fit: Fit,
    *,
    draws: int = DEFAULT_DRAWS,
    subject: str = "known",
    seed: int | None = None,
    cores: int | None = None,
    progress: bool = True,
) -> Any:
    """The fit's draws, with all that `az.loo`, `az.compare` and the predictive plots need.

    The `log_likelihood` has a value for each subject, whose random effects are integrated out, so
    `az.loo` leaves out a subject as `loo` does. The `posterior_predictive` and `observed_data` have
    a value `y` for each row with a report. A report in a band stands there as the band's lower end.

    Args:
        fit: A fit of any family.
        draws: The most posterior draws to keep, evenly spaced. The `prior` gets as many.
        subject: Whether the simulated reports are of the "known" subjects, or of "new" ones with
            the same covariates.
        seed: For the simulated reports and the prior's draws. It defaults to the fit's.
        cores: The most threads to use. The result does not depend on it.
        progress: Whether to show a progress bar in a terminal or notebook.

    Returns:
        An `InferenceData` for ArviZ 0.23, or a `DataTree` for ArviZ 1.x.

    Examples:
        >>> data = bd.to_arviz(fit, draws=400)
        >>> data.log_likelihood["y_by_subject"].shape, data.posterior_predictive["y"].shape
        ((4, 100, 59), (4, 100, 236))
    """
    require_fit(fit)
    require_choice("subject", subject, ("known", "new"))
    if fit.model.design.survey:
        raise BdpremError(
            "ArviZ's loo and predictive checks would leave out the survey's weights. Use loo and "
            "predictive_checks, which have them, and fit.idata for the draws."
        )
    model, design, posterior = fit.model, fit.model.design, fit.posterior
    settings = settings_for(fit, seed, cores, progress)
    points, place = choose_draws(fit, draws)
    _require_memory(fit, place.size)

    # The draws that `choose_draws` took, and the nearest thing among those that have effects.
    every = np.arange(posterior.shape[1])
    with_effects = _spaced(every[:: posterior.thin_effects], place.shape[1])
    kept = with_effects if points.keys() & posterior.effects else _spaced(every, place.shape[1])
    found = {
        name: group.sel(draw=with_effects if name.startswith("posterior_") else kept)
        for name, group in groups(model, posterior).items()
        if "draw" in group.dims
    }
    chain, rows = np.arange(len(place)), np.flatnonzero(design.reports.reported)
    by_subject = _log_likelihood(fit, points, settings.cores, progress)
    coords = {"chain": chain, "draw": kept, "subject": list(design.subjects)}
    found["log_likelihood"] = _group("y_by_subject", by_subject.reshape(*place.shape, -1), coords)

    rng = generator(settings.seed)
    reports = _reports(fit, with_effects // posterior.thin_effects, rows, subject, rng)
    coords = {"chain": chain, "draw": with_effects, "row": rows}
    found["posterior_predictive"] = _group("y", reports, coords)
    found["observed_data"] = _group("y", design.y[rows], {"row": rows})
    if (design.upper != design.y)[rows].any():
        found["constant_data"] = _group("y_upper", design.upper[rows], {"row": rows})

    # Only a prior with exact cases is sampled, and that should not wait for a compiler.
    engine = "stanli" if model.prior.has_cases and not lacks("stanli") else "auto"
    prior = draw_prior(model, place.size, rng, engine=engine, cores=settings.cores)
    found["prior"] = groups(model, Posterior({k: v[None] for k, v in prior.items()}))["posterior"]
    return for_arviz(found)


def _group(name: str, values: np.ndarray, coords: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset({name: (list(coords), values)}, coords)


def _spaced(draws: np.ndarray, most: int) -> np.ndarray:
    each = min(most, len(draws))
    return draws[np.arange(each) * len(draws) // each]


def _require_memory(fit: Fit, draws: int) -> None:
    design = fit.model.design
    copied = sum(values[0, 0].size for values in fit.posterior.arrays().values())
    cells = copied + 3 * len(fit.model.parameter_names) + len(design.subjects) + len(design.y)
    if (size := 8.0 * draws * cells) > (room := 0.8 * available_memory()):
        raise BdpremError(
            f"{draws:,} draws for ArviZ would take about {size / 1e9:.2g} GB of memory, and "
            f"{room / 1e9:.2g} GB can be spared. Keep fewer with "
            f"draws={max(100, int(draws * room / size) // 200 * 100)}, or ask for more memory."
        )


def _log_likelihood(fit: Fit, points: Points, cores: int, progress: bool) -> np.ndarray:
    """That of each subject, as (point, subject)."""
    subjects = np.arange(len(fit.model.design.subjects))
    values, done = np.empty((len(points["alpha"]), len(subjects))), 0
    with progress_bar("Log likelihood", len(subjects), progress) as report:
        likelihood = integrated_likelihood(fit.model, points, cores)
        for block in by_group(likelihood, points, subjects, report):
            values[:, done : done + block.shape[1]] = block
            done += block.shape[1]
    return values


def _reports(
    fit: Fit, draws: np.ndarray, rows: np.ndarray, subject: str, rng: np.random.Generator
) -> np.ndarray:
    """Reports (chain, draw, row) simulated at some aligned draws, and put in the rows' bands."""
    design, chains = fit.model.design, fit.posterior.shape[0]
    reports = np.empty((chains, len(draws), len(rows)), dtype=np.int64)
    write = Writer(design, rng)
    for block in row_blocks(len(draws), chains * len(design.y)):
        some = fit.posterior.take(slice(None), draws[block])
        if subject == "new":
            some.effects.update(new_effects(design.rows.random, some.parameters, rng, design))
        counts = fit.model.composition.draw(fitted(fit.model, some), rng)[1]
        reports[:, block] = write(counts)[0]
    return reports
