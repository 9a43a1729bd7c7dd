"""Posterior draws as plain arrays, which every engine returns."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..design import Design

DESIGN_EFFECTS = "design_effects"  # among the details of a run on a survey, for each parameter


@dataclass(frozen=True, eq=False)
class Posterior:
    """Arrays that all lead with (chain, draw), by name: `posterior["alpha"]`.

    The `effects` and `true_counts` hold draws 0, k, 2k, ... for k = `thin_effects`.
    """

    parameters: dict[str, np.ndarray]  # coefficients (.., term) and variances (.., term, term)
    effects: dict[str, np.ndarray] = field(default_factory=dict)  # (.., level, term)
    stats: dict[str, np.ndarray] = field(default_factory=dict)  # under ArviZ's names
    true_counts: np.ndarray | None = None  # (.., row), from a sampler that draws Z itself
    thin_effects: int = 1

    @classmethod
    def empty(cls, design: Design, chains: int, draws: int, thin_effects: int = 1) -> Posterior:
        """Room for the draws of a model."""
        rows, kept = design.rows, (chains, -(-draws // thin_effects))
        parameters = {name: np.empty((chains, draws, *at)) for name, at in rows.shapes.items()}
        effects = {b.name: np.empty((*kept, design.levels(b), len(b.terms))) for b in rows.random}
        return cls(parameters, effects, thin_effects=thin_effects)

    def __getitem__(self, name: str) -> np.ndarray:
        return (self.parameters | self.effects)[name]

    @property
    def shape(self) -> tuple[int, int]:
        """The chains, and the draws in each."""
        chains, draws = self["alpha"].shape[:2]
        return chains, draws

    @property
    def size(self) -> int:
        """The draws in all chains."""
        return self.shape[0] * self.shape[1]

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array."""
        counts = {} if self.true_counts is None else {"true_counts": self.true_counts}
        return self.parameters | self.effects | self.stats | counts

    def aligned(self) -> Posterior:
        """The draws for which the random effects were kept."""
        parameters, stats = (
            {name: values[:, :: self.thin_effects] for name, values in each.items()}
            for each in (self.parameters, self.stats)
        )
        return replace(self, parameters=parameters, stats=stats, thin_effects=1)

    def take(self, chains: Any, draws: Any) -> Posterior:
        """The parameters and effects of some of the aligned draws, by NumPy's indexing."""
        parts = self.aligned().parameters, self.effects
        parameters, effects = ({k: v[chains, draws] for k, v in each.items()} for each in parts)
        return Posterior(parameters, effects)

    def chains(self, which: slice) -> Posterior:
        """All that some of the chains hold."""
        parameters, effects, stats = (
            {name: values[which] for name, values in each.items()}
            for each in (self.parameters, self.effects, self.stats)
        )
        counts = None if self.true_counts is None else self.true_counts[which]
        return Posterior(parameters, effects, stats, counts, self.thin_effects)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Posterior) or self.thin_effects != other.thin_effects:
            return False
        ours, theirs = self.arrays(), other.arrays()
        return ours.keys() == theirs.keys() and all(
            np.array_equal(ours[k], theirs[k]) for k in ours
        )


@dataclass(frozen=True)
class Run:
    """What an engine gives: the draws, and plain values for the fit's provenance.

    `details` holds the settings that the engine chose (such as `warmup`) and its `versions`.
    """

    posterior: Posterior
    details: dict[str, Any]
