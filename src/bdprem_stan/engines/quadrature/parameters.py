"""Draw the coefficients and the variances, and check that the draws can be trusted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from ...runtime import progress_bar
from ..posterior import Posterior
from ..settings import Settings
from . import accuracy
from .chains import Independent, Local, Pilot, adapt
from .density import Density
from .mode import EFFORT, Mode
from .proposal import Proposal
from .trust import HEAVIEST, LARGEST_ERROR, doubts

WARMUP = 5  # in kept draws' worth of steps, since the chains start from weighted proposals
_DEAREST_PROPOSAL = 40.0
_CHECKING_WORK, _SMALL_WORK = 2e6, 4000  # in reads of a table
_CANDIDATES = 1500


@dataclass(frozen=True)
class Draws:
    """Draws of the parameters alone.

    Attributes:
        x: (chain, draw, coordinate), in the density's coordinates.
        details: For the provenance.
    """

    mode: Mode
    density: Density
    x: np.ndarray
    stats: dict[str, np.ndarray]
    details: dict[str, Any]

    def posterior(self) -> Posterior:
        """The same under the model's names, with no effects."""
        at = self.density.coordinates.decode(np.concatenate(self.x))[0]
        rows = self.mode.target.model.design.rows
        for block in rows.random:
            at[block.variance] = at[block.variance] @ at[block.variance].mT
        shape = self.x.shape[:2]
        arrays = {name: at[name].reshape(*shape, *own) for name, own in rows.shapes.items()}
        return Posterior(arrays, stats=self.stats)


def draw_parameters(mode: Mode, settings: Settings, more: Callable[[Posterior], int]) -> Draws:
    """Sample, for as long as `more` asks for further draws on seeing those so far.

    A run whose nodes or proposals turn out to be poor is discarded, and made once more.
    """
    rng, target = np.random.default_rng([settings.seed, 1]), mode.target
    with np.errstate(all="ignore"):
        with progress_bar("Adapting the proposal", 3, settings.progress) as show:
            density, pilot = _adapted(mode, rng, show)
        kind: Any = Independent if pilot.cost <= _DEAREST_PROPOSAL else Local
        draws = _run(mode, kind(density, pilot, settings.chains, rng), settings, more)
        if not doubts(draws.details):
            return draws
        seen = np.concatenate(draws.x)
        if draws.details["quadrature_error"] > LARGEST_ERROR:
            density = target.exact(density.coordinates, seen, strict=True)
        if draws.details.get("heaviest_proposal", 0) > HEAVIEST:
            kind = Local
        pilot = replace(pilot, points=seen, log_weights=np.zeros(len(seen)))
        draws = _run(mode, kind(density, pilot, settings.chains, rng), settings, more)
    return replace(draws, details=draws.details | {"repeated_with_care": True})


def _adapted(
    mode: Mode, rng: np.random.Generator, show: Callable[[int], None]
) -> tuple[Density, Pilot]:
    """A proposal, and a density that is quick and accurate wherever the pilot went."""
    first = Proposal.around(mode.centre, mode.root)
    density = _hastened(mode.density, first.sample(_CANDIDATES, rng))
    show(1)
    plenty = int(np.clip(_SMALL_WORK / sum(accuracy.work(density.likelihood)), 1, 5))
    pilot = adapt(density, first, rng, plenty)
    show(2)
    rough, is_gaussian = pilot.resample(300, rng), pilot.proposal.warp is first.warp
    if is_gaussian or _gaps(density, rough).std() <= 2 * EFFORT.target:
        return density, pilot
    density = mode.target.exact(density.coordinates, rough)
    return _hastened(density, pilot.proposal.sample(_CANDIDATES, rng)), pilot


def _run(
    mode: Mode, chains: Independent | Local, settings: Settings, more: Callable[[Posterior], int]
) -> Draws:
    thin = settings.thin or chains.thin
    warmup = WARMUP * thin if settings.warmup is None else settings.warmup
    if warmup:
        chains.advance(1, warmup, lambda share: None)
    x, heights = np.zeros((settings.chains, 0, len(mode.centre))), np.zeros((settings.chains, 0))
    count, label = settings.fewest_draws, "Sampling"
    while count:
        with progress_bar(label, 1000, settings.progress) as show:
            new = chains.advance(count, thin, lambda share: show(int(1000 * share)))
        x, heights = np.hstack([x, new[0]]), np.hstack([heights, new[1]])
        draws = Draws(mode, chains.density, x, {"lp": heights}, {})
        count = more(draws.posterior()) if settings.is_auto else 0
        label = f"On to {x.shape[1] + count:,} draws"
    gaps = _gaps(chains.density, np.concatenate(x))
    details = {
        "warmup": warmup,
        "thin": thin,
        "proposals": chains.name,
        "acceptance": {chains.name: round(chains.accepted / chains.tried, 4)},
        "quadrature_error": float(np.nan_to_num(gaps.std(), nan=1e300)),
    }
    if isinstance(chains, Independent):
        details |= _from_weights(chains.log_weights, draws, gaps)
    return replace(draws, details=details)


def _hastened(density: Density, draws: np.ndarray) -> Density:
    at = density.coordinates.decode(draws)[0]
    return replace(density, likelihood=accuracy.hastened(density.likelihood, at, EFFORT.target))


def _gaps(density: Density, x: np.ndarray) -> np.ndarray:
    """How far the log density is from a more exact one, at as many of these draws as is cheap."""
    size = int(np.clip(_CHECKING_WORK / sum(accuracy.work(density.likelihood)), 16, 300))
    some = x[np.linspace(0, len(x) - 1, size).astype(int)]
    return replace(density, likelihood=accuracy.finer(density.likelihood))(some) - density(some)


def _from_weights(log_weights: np.ndarray, draws: Draws, gaps: np.ndarray) -> dict[str, Any]:
    """The largest share of any proposal, and the marginal likelihood with its error."""
    shares, target, found = softmax(log_weights), draws.mode.target, dict[str, Any]()
    if len(shares) >= 1000:  # of fewer, one may well have a large share
        found["heaviest_proposal"] = float(shares.max())
    if target.weights is None and not target.model.prior.has_cases:
        estimate = logsumexp(log_weights) - np.log(len(shares))
        of_nodes = max(np.mean(gaps**2), draws.density.likelihood.error**2)
        error = np.sqrt(shares @ shares - 1 / len(shares) + of_nodes)
        found["log_marginal_likelihood"] = [float(estimate), float(error)]
    return found
