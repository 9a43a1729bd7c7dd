"""Rows coded as matrices, and the one linear predictor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..regressions import CEILING, MEAN, Regression

SUBJECT = ""  # the subject's key among the grouping factors


@dataclass(frozen=True, eq=False)
class Block:
    """The columns of a regression's coefficients, or of its random effects for a `factor`."""

    regression: Regression
    factor: str | None
    terms: tuple[str, ...]
    matrix: np.ndarray
    correlated: bool = True

    @property
    def name(self) -> str:
        """What the coefficients or effects are called."""
        return block_name(self.regression, self.factor)

    @property
    def variance(self) -> str:
        """What the random effects' covariance is called."""
        return variance_name(str(self.regression.variance), str(self.factor))


def variance_name(variance: str, factor: str) -> str:
    """D_beta for the subject, and D_beta|site for another factor."""
    return f"{variance}|{factor}".removesuffix("|")


def block_name(regression: Regression, factor: str | None) -> str:
    """alpha, beta, psi and so on. The effects of a factor other than the subject are beta|site."""
    if factor is None:
        return regression.coefficients
    return f"{regression.effects}|{factor}".removesuffix("|")


def variance_entries(
    name: str, terms: Sequence[str], correlated: bool
) -> dict[str, tuple[int, int]]:
    """The names of a covariance's distinct entries, each with its place in the matrix."""
    pairs = [
        (i, j) for i in range(len(terms)) for j in range(i, len(terms) if correlated else i + 1)
    ]
    return {f"{name}[{terms[i]}, {terms[j]}]" if pairs[1:] else name: (i, j) for i, j in pairs}


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in a design's coding.

    `levels` has each row's level of each grouping factor, or -1 where it was not looked up. The
    factors run from the fewest levels to the most, and the subject is last. `ceiling` is the most
    that each row's count can be, if there is a limit.
    """

    blocks: dict[str, Block]
    offset: np.ndarray
    levels: dict[str, np.ndarray]
    index: pd.Index
    ceiling: np.ndarray | None = None

    @property
    def fixed(self) -> list[Block]:
        """The blocks of coefficients, the mean's first."""
        return [block for block in self.blocks.values() if block.factor is None]

    @property
    def regressions(self) -> list[Block]:
        """Those of them that have a formula, as heaping's has not."""
        return [block for block in self.fixed if block.regression.has_formula]

    @property
    def constants(self) -> dict[str, tuple[str, int]]:
        """Each coefficient of the others, by its name, with its block's name and its place."""
        others = (block for block in self.fixed if not block.regression.has_formula)
        return {f"{b.name}[{term}]": (b.name, j) for b in others for j, term in enumerate(b.terms)}

    @property
    def random(self) -> list[Block]:
        """The blocks of random effects."""
        return [block for block in self.blocks.values() if block.factor is not None]

    @property
    def of_subjects(self) -> list[Block]:
        """Those of them that are the subject's."""
        return [block for block in self.random if block.factor == SUBJECT]

    @property
    def factors(self) -> list[str]:
        """The grouping factors that have random effects, in the order of `levels`."""
        return [factor for factor in self.levels if any(b.factor == factor for b in self.random)]

    def effects_of(self, part: str) -> list[Block]:
        """One regression's blocks of random effects."""
        return [block for block in self.random if block.regression.part == part]

    def matrix(self, name: str) -> np.ndarray:
        """A block's matrix, which has no columns if the model lacks it."""
        return self.blocks[name].matrix if name in self.blocks else np.zeros((len(self.index), 0))

    def terms(self, name: str) -> tuple[str, ...]:
        """And its terms."""
        return self.blocks[name].terms if name in self.blocks else ()

    X = property(lambda self: self.matrix("alpha"))
    H = property(lambda self: self.matrix("beta"))
    W = property(lambda self: self.matrix("psi"))
    subject = property(lambda self: self.levels[SUBJECT])

    def take(self, which: Any) -> Rows:
        """Some of the rows."""
        blocks = {name: replace(b, matrix=b.matrix[which]) for name, b in self.blocks.items()}
        levels = {factor: level[which] for factor, level in self.levels.items()}
        ceiling = None if self.ceiling is None else self.ceiling[which]
        return Rows(blocks, self.offset[which], levels, self.index[which], ceiling)

    def predictors(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Each regression's linear predictor, as (..., row), by part, and any constants.

        `values` has coefficients (..., term) and effects (..., level, term). Effects that it lacks
        are zero.
        """
        logs = {b.regression.part: values[b.name] @ b.matrix.T for b in self.regressions}
        logs |= {name: values[block][..., j, None] for name, (block, j) in self.constants.items()}
        if self.ceiling is not None:
            logs[CEILING] = np.broadcast_to(np.log(self.ceiling), logs[MEAN.part].shape)
        if MEAN.part in logs:
            logs[MEAN.part] += self.offset
        for block in (block for block in self.random if block.name in values):
            effects = values[block.name][..., self.levels[str(block.factor)], :]
            logs[block.regression.part] += np.einsum("...nr,nr->...n", effects, block.matrix)
        return logs

    @cached_property
    def parameters(self) -> dict[str, tuple[str, Any]]:
        """Each row of a summary, with the array that holds it and its place there."""
        found: dict[str, tuple[str, Any]] = {
            f"{block.name}[{term}]": (block.name, (j,))
            for block in self.fixed
            for j, term in enumerate(block.terms)
        }
        for block in self.random:
            entries = variance_entries(block.variance, block.terms, block.correlated)
            found |= {name: (block.variance, at) for name, at in entries.items()}
        return found

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each array of parameters."""
        variances = {block.variance: (len(block.terms),) * 2 for block in self.random}
        return {**{block.name: (len(block.terms),) for block in self.fixed}, **variances}

    def flatten(self, arrays: Mapping[str, np.ndarray]) -> np.ndarray:
        """The parameters on a last axis, in the order of a summary's rows."""
        return np.stack(
            [arrays[name][(..., *at)] for name, at in self.parameters.values()], axis=-1
        )

    def unflatten(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The arrays of parameters, from a number for each row of a summary."""
        arrays = {name: np.zeros(shape) for name, shape in self.shapes.items()}
        for parameter, (name, at) in self.parameters.items():
            arrays[name][at] = arrays[name][at[::-1]] = values[parameter]
        return arrays
