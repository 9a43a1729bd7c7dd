"""Draws of each regression's quantity in some rows, for any kind of subject."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..design import Design, Rows
from ..design.grouping import find_factor
from ..design.rows import Block
from ..engines.posterior import Posterior
from ..errors import BdpremError, first_few, require_choice
from ..families.population import Population
from ..model.model import Model
from ..tables.columns import name_rows
from .pooling import by_copy

KINDS = ("typical", "known", "new", "population")
Subject = str | Mapping[str, str]
_CELLS_AT_ONCE = 500_000


def row_blocks(rows: int, draws: int) -> Iterator[slice]:
    """Slices of the rows, each small enough to hold for all draws."""
    step = max(1, _CELLS_AT_ONCE // draws)
    return (slice(start, start + step) for start in range(0, rows, step))


def fitted(model: Model, posterior: Posterior, which: Any = slice(None)) -> dict[str, np.ndarray]:
    """Each part's quantity in these rows of the design, as (chain, draw, row)."""
    copies = [
        each.design.rows.take(which).predictors(draws.parameters | draws.effects)
        for each, draws in by_copy(model, posterior.aligned())
    ]
    if copies[1:]:
        copies[0] = {part: np.concatenate([each[part] for each in copies]) for part in copies[0]}
    return model.composition.quantities(copies[0])


def kinds(design: Design, subject: Subject, allowed: Sequence[str] = KINDS) -> dict[str, str]:
    """The kind of level wanted of each grouping factor, by its key among the rows' levels."""
    if not isinstance(subject, Mapping):
        require_choice("subject", subject, allowed)
        return dict.fromkeys(design.labels, subject)
    spec = design.spec
    named = {find_factor(name, spec.factors, "subject"): kind for name, kind in subject.items()}
    for name, kind in named.items():
        require_choice(f"subject[{name!r}]", kind, allowed)
    if absent := [name for name in spec.factors if name not in named]:
        raise BdpremError(
            f"subject needs an entry for {first_few(absent)} too, which is one of "
            f"{first_few(map(repr, allowed))}."
        )
    return {spec.key(name): kind for name, kind in named.items()}


class Predictor:
    """The quantities in any rows, for the kind of level wanted of each grouping factor.

    A "typical" level has effects of zero, a "known" one is the row's, and the "population" is the
    average over levels. A "new" level's effects are drawn once for each draw, for all the rows.
    """

    def __init__(
        self, model: Model, draws: Posterior, subject: Mapping[str, str] | str, rng: Any = None
    ) -> None:
        design, self.composition = model.design, model.composition
        self.kinds = dict.fromkeys(design.labels, subject) if isinstance(subject, str) else subject
        self.draws = draws = draws.aligned() if "known" in self.kinds.values() else draws
        known = {block.name: draws[block.name] for block in self._of("known", design.rows)}
        new = new_effects(self._of("new", design.rows), draws.parameters, rng)
        self.values = draws.parameters | known | new

    def _of(self, kind: str, rows: Rows) -> list[Block]:
        return [block for block in rows.random if self.kinds.get(str(block.factor)) == kind]

    def with_new_levels(self, rows: Rows, rng: np.random.Generator) -> Predictor:
        """The same, with effects drawn for the "known" levels numbered beyond the fitted ones."""
        extended = copy(self)
        for block in self._of("known", rows):
            fitted = self.values[block.name]
            if (more := rows.levels[str(block.factor)].max() + 1 - fitted.shape[-2]) > 0:
                new = _normal_effects(self.values[block.variance], more, rng)
                extended.values = extended.values | {block.name: np.concatenate([fitted, new], -2)}
        return extended

    def of_draws(self, some: slice) -> Predictor:
        """The same for some of each chain's draws."""
        fewer = copy(self)
        fewer.values = {name: values[:, some] for name, values in self.values.items()}
        return fewer

    def __call__(self, rows: Rows) -> Averages:
        levels = {f: level * (self.kinds.get(f) != "new") for f, level in rows.levels.items()}
        variances: dict[str, Any] = {}
        for block in self._of("population", rows):
            part = block.regression.part
            variances[part] = variances.get(part, 0) + effect_variance(block, self.values)
        predictors = replace(rows, levels=levels).predictors(self.values)
        return Averages(self.composition, predictors, variances, rows)


@dataclass(frozen=True)
class Averages(Population):
    """The population in some rows, which its errors name."""

    rows: Rows

    def refuse(self, huge: np.ndarray) -> None:
        if huge.any():
            where = name_rows(self.rows.index[np.flatnonzero(huge.any(axis=(0, 1)))])
            raise BdpremError(
                f"The prediction is too extreme to compute in {where}. Check that the covariates "
                "there are in the units of the fitted data, and that the fit has converged."
            )


def new_effects(
    blocks: Iterable[Block],
    parameters: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    design: Design | None = None,
) -> dict[str, np.ndarray]:
    """Effects (..., level, term) of levels not seen before: one, or as many as a design has."""
    return {
        b.name: _normal_effects(parameters[b.variance], design.levels(b) if design else 1, rng)
        for b in blocks
    }


def _normal_effects(D: np.ndarray, levels: int, rng: np.random.Generator) -> np.ndarray:
    """They are drawn whatever the effects' units, and even if their covariance is singular."""
    sd = np.sqrt(np.maximum(np.diagonal(D, axis1=-2, axis2=-1), 1e-300))[..., None, :]
    spread, axes = np.linalg.eigh(D / sd / sd.swapaxes(-1, -2))
    root = axes * np.sqrt(spread.clip(min=0))[..., None, :] @ axes.swapaxes(-1, -2)
    return rng.standard_normal((*D.shape[:-2], levels, D.shape[-1])) @ root * sd


def effect_variance(block: Block, parameters: Mapping[str, np.ndarray]) -> np.ndarray:
    """h' D h, as (chain, draw, row)."""
    pairs = np.einsum("nr,ns->rsn", block.matrix, block.matrix)
    return np.maximum(np.tensordot(parameters[block.variance], pairs, axes=2), 0.0)
