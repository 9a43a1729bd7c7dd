"""Markov chains on the integrated density. The approximation only proposes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp, softmax

from .density import Density
from .proposal import Proposal, StudentT, moments, tempered

Report = Callable[[float], None]  # takes the share of some work that is done

# The proposals for each effective draw at which each round of adapting is the last. The first
# rounds fit the warp, and the others a mixture.
_GOOD_ENOUGH, _WARPS = (1.5, 2, 3, 4, 5, 6, 7, 8, 10, 0), 2
_PER_KEPT_DRAW = 1.5  # the autocorrelation time that thinning aims at
_WALKERS, _STAGES, _STEPS_A_STAGE, _ACCEPTED = 48, 4, 50, 0.3
_MOST_THINNING = 200


@dataclass(frozen=True)
class Pilot:
    """A proposal, and the weighted points that it was adapted on.

    Attributes:
        cost: How many of its proposals are worth one independent draw.
    """

    proposal: Proposal
    points: np.ndarray
    log_weights: np.ndarray
    cost: float

    def resample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Rough draws from the posterior."""
        return rng.choice(self.points, size, p=tempered(self.log_weights, 30), axis=0)


def adapt(density: Density, proposal: Proposal, rng: np.random.Generator, plenty: int = 1) -> Pilot:
    """Fit the proposal again to all the points so far, for as long as that pays.

    `plenty` multiplies the points, for a small study, where they are cheap and most needed.
    """
    size = len(proposal.whole.centre)
    points, heights = np.zeros((0, size)), np.zeros(0)
    tried: list[tuple[float, int, Proposal]] = []
    proposal = proposal.with_tails(density)
    for turn, good_enough in enumerate(_GOOD_ENOUGH):
        batch = plenty * (100 + 8 * size) * (1 if turn <= _WARPS else turn)
        new = proposal.sample(batch, rng)
        points, heights = np.vstack([points, new]), np.append(heights, density(new))
        tried.append((cost(heights[-batch:] - proposal.log_pdf(new)), batch, proposal))
        log_pdfs = np.array([each.log_pdf(points) for _, _, each in tried])
        batches = np.array([n for _, n, _ in tried])[:, None]
        log_weights = heights - logsumexp(log_pdfs, b=batches, axis=0)
        # A proposal is judged on all the points too, as its own may have missed where it is poor.
        on_all = [_cost(heights - logsumexp(log_weights) - each, log_weights) for each in log_pdfs]
        costs = np.maximum(on_all, [own for own, _, _ in tried])
        if costs.min() <= good_enough:
            break
        if turn < _WARPS:
            proposal = proposal.rewarped(points, heights, log_weights)
        else:
            proposal = tried[costs.argmin()][2].refitted(points, log_weights)
    return Pilot(tried[costs.argmin()][2], points, log_weights, float(costs.min()))


def cost(log_weights: np.ndarray) -> float:
    """About the autocorrelation time of Metropolis steps, from independent proposals' weights."""
    return _cost(log_weights - logsumexp(log_weights) + np.log(len(log_weights)), log_weights)


def _cost(log_ratios: np.ndarray, log_weights: np.ndarray) -> float:
    """The same from the posterior's ratio to the proposal, at weighted draws of the posterior."""
    order = np.argsort(log_ratios)
    ratios, weights = np.exp(log_ratios[order].clip(-300, 300)), softmax(log_weights[order])
    # From a point, a proposal is accepted with a chance of E min(1 / its ratio, 1 / the point's).
    higher = np.cumsum((weights / ratios)[::-1])[::-1] - weights / ratios
    accepted = np.minimum(np.cumsum(weights) / ratios + higher, 1)
    return float(np.nan_to_num(weights @ (2 / accepted.clip(min=1e-9) - 1), nan=np.inf))


class Independent:
    """Metropolis chains with proposals that do not depend on them, so many are weighed at once.

    Attributes:
        log_weights: Those of every proposal so far, for the marginal likelihood.
    """

    name = "independent"

    def __init__(
        self, density: Density, pilot: Pilot, chains: int, rng: np.random.Generator
    ) -> None:
        self.density, self.proposal, self.rng = density, pilot.proposal, rng
        self.thin = int(np.clip(np.ceil(pilot.cost / _PER_KEPT_DRAW), 1, _MOST_THINNING))
        self.x = pilot.resample(chains, rng)
        self.height = density(self.x)
        self.log_weights, self.accepted, self.tried = np.zeros(0), 0, 0

    def advance(self, draws: int, thin: int, report: Report) -> tuple[np.ndarray, np.ndarray]:
        """The draws (chain, draw, coordinate), and their log densities."""
        chains, steps = len(self.x), draws * thin
        new = self.proposal.sample(chains * steps, self.rng)
        heights = np.append(self.height, self.density(new, lambda done: report(done / len(new))))
        points = np.vstack([self.x, new])
        log_weights = heights - self.proposal.log_pdf(points)
        self.log_weights = np.append(self.log_weights, log_weights[chains:])
        weights = log_weights.tolist()
        bars = (log_weights + self.rng.exponential(size=len(points))).tolist()
        path = np.empty((chains, steps), dtype=int)
        for chain in range(chains):
            now = chain
            for step, proposed in enumerate(range(chains + chain, len(points), chains)):
                path[chain, step] = now = proposed if bars[proposed] > weights[now] else now
        self.accepted += len(np.unique(path[path >= chains]))
        self.tried += path.size
        self.x, self.height = points[path[:, -1]], heights[path[:, -1]]
        kept = path[:, thin - 1 :: thin]
        return points[kept], heights[kept]


class Local:
    """Metropolis chains whose proposals stay near them, where no independent proposal is good.

    Each is a Crank-Nicolson step that would leave a t of the warped points as it is. Many chains
    adapt that t and the step's length, and then a few go on with both fixed.
    """

    name = "local"

    def __init__(
        self, density: Density, pilot: Pilot, chains: int, rng: np.random.Generator
    ) -> None:
        self.density, self.rng, self.length = density, rng, 0.5
        self.t: StudentT = pilot.proposal.whole
        self.warp = pilot.proposal.warp
        self.x = self.warp.forward(pilot.resample(max(_WALKERS, chains), rng))[0]
        self.height = self._warped_density(self.x)
        self.accepted = self.tried = 0
        seen = []
        for _ in range(_STAGES):
            path = np.array([self._adapting_step() for _ in range(_STEPS_A_STAGE)])
            seen.append(path[_STEPS_A_STAGE // 2 :].reshape(-1, path.shape[2]))
            jumps = np.mean(np.diff(path[::5], axis=0) ** 2, axis=(0, 1))
            slowest = np.max(np.var(seen[-1], axis=0) / (jumps + 1e-300))
            time = 20 * slowest - 5  # that of an autoregression with such jumps in five steps
            recent = np.vstack(seen[-2:])
            self.t = moments(recent, np.full(len(recent), 1 / max(time, 1)), self.t, self.t.df)
        self.thin = int(np.clip(np.ceil(time / _PER_KEPT_DRAW), 1, _MOST_THINNING))
        self.x, self.height = self.x[:chains], self.height[:chains]
        self.accepted = self.tried = 0

    def _warped_density(self, y: np.ndarray) -> np.ndarray:
        x = self.warp.backward(y)
        return self.density(x) - self.warp.forward(x)[1]

    def _adapting_step(self) -> np.ndarray:
        self.length = min(1.0, self.length * np.exp((self._step() - _ACCEPTED) / 2))
        return self.x

    def _step(self) -> float:
        """Move each chain, and give the share that went."""
        t, rng, (chains, size) = self.t, self.rng, self.x.shape
        variance = (t.df + t.distance(self.x)) / rng.chisquare(t.df + size, chains)
        length = self.length ** rng.uniform(0, 2, (chains, 1))
        noise = rng.standard_normal((chains, size)) @ t.root.T * np.sqrt(variance)[:, None]
        new = t.centre + np.sqrt(1 - length**2) * (self.x - t.centre) + length * noise
        height = self._warped_density(new)
        bar = height - t.log_pdf(new) + rng.exponential(size=chains)
        moved = bar > self.height - t.log_pdf(self.x)
        self.x = np.where(moved[:, None], new, self.x)
        self.height = np.where(moved, height, self.height)
        self.accepted, self.tried = self.accepted + int(moved.sum()), self.tried + chains
        return float(moved.mean())

    def advance(self, draws: int, thin: int, report: Report) -> tuple[np.ndarray, np.ndarray]:
        """The draws (chain, draw, coordinate), and their log densities."""
        x, heights = np.empty((len(self.x), draws, self.x.shape[1])), np.empty((len(self.x), draws))
        for draw in range(draws):
            for _ in range(thin):
                self._step()
            x[:, draw] = self.warp.backward(self.x)
            heights[:, draw] = self.height + self.warp.forward(x[:, draw])[1]
            report((draw + 1) / draws)
        return x, heights
