"""The quadrature for any likelihood, from its log probabilities alone.

Each row's log likelihood is replaced once by a quadratic in its predictors, about the subject's
mode at a central point. That places the nodes at every other point, with no search.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from ...design import Design
from ...families import Family
from ...families.composition import Likelihood
from ...families.parts import Values
from ...programs.pilot.row_scores import sites
from .points import Points
from .rules import Rule, ladder

_CELLS_AT_ONCE = 100_000
_MOST_STEPS, _SETTLED, _NUDGE = 100, 1e-3, 0.01
_LARGEST_LOG = 100.0


class GenericQuadrature:
    """A subject's effects are `root @ u`, with u standard normal. A point holds all others."""

    def __init__(self, design: Design, family: Family, anchor: Points) -> None:
        self._design, self._family = design, family
        self._parts = [block.regression.part for block in design.rows.of_subjects]
        self.rules = ladder(sum(len(block.terms) for block in design.rows.of_subjects), False)
        self._order = np.argsort(design.subject, kind="stable")
        self._start = np.searchsorted(design.subject[self._order], range(len(design.subjects) + 1))
        # A row's log likelihood is near x'pull - x'information x / 2, in its predictors x.
        self._pull = np.zeros((len(design.y), len(self._parts)))
        self._information = np.zeros((*self._pull.shape, len(self._parts)))
        if self._parts:
            self._find_modes(anchor)

    def __call__(self, subjects: np.ndarray, at: Points, rule: Rule) -> np.ndarray:
        """The log likelihoods (points, subjects)."""
        sizes = np.diff(self._start)[subjects]
        starts, owner = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(subjects)), sizes)
        which = self._order[np.arange(sizes.sum()) + (self._start[subjects] - starts)[owner]]
        likelihood, found = self._family.route.likelihood(self._design.reports.take(which)), []
        step = max(1, _CELLS_AT_ONCE // (rule.size * len(which)))
        for first in range(0, len(at["alpha"]), step):
            logs, loadings = self._linear(
                which, {k: v[first : first + step] for k, v in at.items()}
            )
            mode, root = self._gaussian(which, starts, logs, loadings)
            u = mode[:, None] + np.einsum("sikl,ml->smik", root, rule.nodes)
            logs = {part: log[:, None] for part, log in logs.items()}
            for a, part in enumerate(self._parts):
                logs[part] = logs[part] + (loadings[:, None, :, a] * u[:, :, owner]).sum(axis=-1)
            rows = log_likelihoods(likelihood, logs)
            terms = np.add.reduceat(rows, starts, axis=-1) - (u**2).sum(axis=-1) / 2
            log_volume = np.log(np.einsum("sikk->sik", root)).sum(axis=-1)
            found.append(logsumexp(terms + rule.log_weights[:, None], axis=1) + log_volume)
        return np.concatenate(found)

    def _linear(self, which: np.ndarray, at: Points) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """The predictors (point, row) at u = 0, and their slopes (point, row, part, u)."""
        rows = self._design.rows.take(which)
        loadings = [np.zeros((len(at["alpha"]), len(which), len(self._parts), 0))]
        for block in rows.of_subjects:
            own = np.equal(self._parts, block.regression.part)[:, None]
            loadings.append((block.matrix @ at[block.variance])[:, :, None] * own)
        return rows.predictors(at), np.concatenate(loadings, axis=-1)

    def _gaussian(
        self, which: np.ndarray, starts: np.ndarray, logs: Values, loadings: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each subject's u under the quadratics, and a root of its covariance."""
        weighted = self._information[which] @ loadings
        pull = np.einsum("na,snak->snk", self._pull[which], loadings)
        for a, part in enumerate(self._parts):
            pull -= weighted[:, :, a] * logs[part][..., None]
        precision = np.add.reduceat(loadings.swapaxes(2, 3) @ weighted, starts, axis=1)
        root = np.linalg.cholesky(np.linalg.inv(precision + np.eye(loadings.shape[-1])))
        pull = np.add.reduceat(pull, starts, axis=1)[..., None]
        return (root @ (root.swapaxes(2, 3) @ pull))[..., 0], root

    def _find_modes(self, anchor: Points) -> None:
        """Newton's method for all subjects at once, in steps that move no predictor by over 1."""
        which, starts, parts = self._order, self._start[:-1], self._parts
        owner, (logs, loadings) = self._design.subject[which], self._linear(which, anchor)
        fixed = {part: log[0] for part, log in logs.items()}
        held = Held(self._family.route.likelihood(self._design.reports.take(which)), fixed)
        x = centre = np.array([fixed[part] for part in parts])
        nudges = _NUDGE * np.eye(len(parts))[..., None] * np.ones(len(which))
        for _ in range(_MOST_STEPS):
            score, information, _ = sites(held, parts, x, nudges)
            values, axes = np.linalg.eigh(information.T)
            self._information[which] = upward = (
                axes * values.clip(min=0)[:, None] @ axes.swapaxes(1, 2)
            )
            self._pull[which] = score.T + np.einsum("nab,bn->na", upward, x)
            mode = self._gaussian(which, starts, logs, loadings)[0][0]
            move = centre + np.einsum("nak,nk->an", loadings[0], mode[owner]) - x
            largest = np.maximum.reduceat(abs(move).max(axis=0), starts)
            if largest.max() < _SETTLED:
                break
            x = x + move / np.maximum(largest, 1)[owner]


def log_likelihoods(likelihood: Likelihood, logs: Values) -> np.ndarray:
    """Each row's, at nodes that may lie so far out that they would overflow."""
    clipped = (log.clip(-_LARGEST_LOG, _LARGEST_LOG) for log in logs.values())
    return likelihood(dict(zip(logs, np.broadcast_arrays(*clipped), strict=True)))


class Held(Likelihood):
    """A likelihood in which the regressions that are not given stay as they are."""

    def __init__(self, likelihood: Likelihood, logs: Values) -> None:
        self.likelihood, self.logs = likelihood, logs

    def __call__(self, logs: Values) -> np.ndarray:
        every = {**self.logs, **logs}
        return self.likelihood(dict(zip(every, np.broadcast_arrays(*every.values()), strict=True)))
