"""Posterior draws as plain arrays, which every engine returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

PARAMETERS = ("alpha", "psi", "D_beta", "D_epsilon")


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays that all lead with (chain, draw). A part that the model lacks has a length of zero.

    `beta`, `epsilon` and `true_counts` hold draws 0, k, 2k, ... for k = `thin_effects`.
    """

    alpha: np.ndarray  # (.., p)
    psi: np.ndarray  # (.., q)
    D_beta: np.ndarray  # (.., r, r)
    D_epsilon: np.ndarray  # (.., e), where e is 1 with a random rate and else 0
    beta: np.ndarray  # (.., subjects, r)
    epsilon: np.ndarray  # (.., subjects, e)
    stats: dict[str, np.ndarray] = field(default_factory=dict)  # under ArviZ's names
    true_counts: np.ndarray | None = None  # (.., rows), from a sampler that draws Z itself
    thin_effects: int = 1

    def freeze(self) -> None:
        """Make the arrays read-only."""
        for values in (vars(self) | self.stats).values():
            if isinstance(values, np.ndarray):
                values.flags.writeable = False

    def aligned(self) -> Posterior:
        """The draws for which the random effects were kept."""
        kept = np.s_[:, :: self.thin_effects]
        parts = {name: getattr(self, name)[kept] for name in PARAMETERS}
        stats = {name: values[kept] for name, values in self.stats.items()}
        return replace(self, **parts, stats=stats, thin_effects=1)

    def parameters(self) -> np.ndarray:
        """(chain, draw, parameter), in the order of `Model.parameter_names`."""
        rows, columns = np.triu_indices(self.D_beta.shape[-1])
        parts = [self.alpha, self.psi, self.D_beta[..., rows, columns], self.D_epsilon]
        return np.concatenate(parts, axis=-1)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Posterior) or self.stats.keys() != other.stats.keys():
            return False
        ours, theirs = (vars(each) | {"stats": 0} | each.stats for each in (self, other))
        return all(np.array_equal(ours[name], theirs[name]) for name in ours)


@dataclass(frozen=True)
class Run:
    """What an engine gives: the draws, and plain values for the fit's provenance.

    `details` holds the settings that the engine chose (such as `warmup`) and its `versions`.
    """

    posterior: Posterior
    details: dict[str, Any]
