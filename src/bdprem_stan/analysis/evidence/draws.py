"""The draws that a comparison works from, and the checks that every comparison starts with."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ...engines.settings import Settings
from ...errors import BdpremError, warn
from ...fit import truncation
from ...fit.fit import Fit

DEFAULT_DRAWS, FEWEST_DRAWS = 4000, 100


class Parameters(NamedTuple):
    """Points (points, ...), with D_beta = root root' and D_epsilon = sd_rate^2 (0 if absent)."""

    alpha: np.ndarray
    psi: np.ndarray
    root: np.ndarray
    sd_rate: np.ndarray

    def take(self, which: Any) -> Parameters:
        """Some of the points."""
        return Parameters(*(part[which] for part in self))


@dataclass(frozen=True)
class Draws:
    """Posterior draws, with `place` (chain, draw) giving each one's position in `parameters`."""

    parameters: Parameters
    place: np.ndarray


def settings_for(fit: Fit, seed: int | None, cores: int | None, progress: bool) -> Settings:
    """The checked seed, cores and progress, with the fit's seed as the default."""
    seed = fit.provenance["seed"] if seed is None else seed
    return Settings.from_keywords({"seed": seed, "cores": cores, "progress": progress})


def choose_draws(fit: Fit, most: int) -> Draws:
    """At most `most` draws, evenly spaced along each chain."""
    if not isinstance(most, Integral) or most < FEWEST_DRAWS:
        raise BdpremError(f"draws must be a whole number, {FEWEST_DRAWS} or more; got {most!r}.")
    posterior = fit._posterior
    chains, length = posterior.alpha.shape[:2]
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
    alpha, psi, D_beta, D_epsilon = (
        np.concatenate(part[:, kept])
        for part in (posterior.alpha, posterior.psi, posterior.D_beta, posterior.D_epsilon)
    )
    # The nudge lets through a matrix that is singular only by rounding.
    root = np.linalg.cholesky(D_beta * (1 + 1e-14 * np.eye(D_beta.shape[-1])))
    parameters = Parameters(alpha, psi, root, np.sqrt(D_epsilon.sum(axis=-1)))
    return Draws(parameters, np.arange(chains * each).reshape(chains, each))
