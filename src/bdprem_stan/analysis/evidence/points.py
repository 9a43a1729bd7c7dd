"""The draws that a comparison works from, and the checks that every comparison starts with."""

from __future__ import annotations

from numbers import Integral

import numpy as np

from ...engines.quadrature.points import Points
from ...engines.settings import Settings
from ...errors import BdpremError, warn
from ...fit import truncation
from ...fit.fit import Fit
from ...model.model import require_one_copy

DEFAULT_DRAWS, FEWEST_DRAWS = 4000, 100


def settings_for(fit: Fit, seed: int | None, cores: int | None, progress: bool) -> Settings:
    """The checked seed, cores and progress, with the fit's seed as the default."""
    require_one_copy(fit.model, "The likelihood behind loo, compare and to_arviz")
    seed = fit.provenance["seed"] if seed is None else seed
    return Settings.from_keywords({"seed": seed, "cores": cores, "progress": progress})


def choose_draws(fit: Fit, most: int) -> tuple[Points, np.ndarray]:
    """At most `most` draws, evenly spaced along each chain, and their places (chain, draw)."""
    if not isinstance(most, Integral) or most < FEWEST_DRAWS:
        raise BdpremError(f"draws must be a whole number, {FEWEST_DRAWS} or more; got {most!r}.")
    rows = fit.model.design.rows
    held = [block.name for block in rows.random if block not in rows.of_subjects]
    posterior = fit.posterior.aligned() if held else fit.posterior
    chains, length = posterior.shape
    if chains * length < FEWEST_DRAWS:
        raise BdpremError(
            f"The fit has only {chains * length} draws, and comparing models needs at least "
            f"{FEWEST_DRAWS}. Fit it again with the default of 4 chains of 1,000 draws."
        )
    if not fit.converged:
        warn(
            "The fit has not converged, so this result and its stated error may both be wrong. "
            "See fit.warnings, and sample again before relying on it."
        )
    if fit.provenance.get("mass_beyond_bounds", 0) > truncation.MATTERS:
        warn(
            "The fit's truncated sum left out true counts that matter, so its draws do not match "
            'the exact likelihood used here. Fit again with marginalize="exact".'
        )
    each = min(length, max(4, -(-most // chains)))
    kept = np.arange(each) * length // each
    names = [*posterior.parameters, *held]
    points = {name: np.concatenate(posterior[name][:, kept]) for name in names}
    # The nudge lets through what only rounding made singular.
    for name in fit.model.prior.variances:
        points[name] = np.linalg.cholesky(
            points[name] * (1 + 1e-14 * np.eye(points[name].shape[1]))
        )
    return points, np.arange(chains * each).reshape(chains, each)
