"""What the Stan programs call each block of coefficients and of random effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..design.rows import SUBJECT, Block, Rows
from ..families.composition import Composition
from ..families.parts import Part
from ..regressions import MEAN, Link, Regression

_IN_THE_PAPER = {
    "p_alpha": "p",
    "X_alpha": "X",
    "r_beta": "r",
    "H_beta": "H",
    "p_psi": "q",
    "X_psi": "W",
    "r_epsilon": "e",
}


def suffix(factor: str, rows: Rows) -> str:
    """Factors are numbered, so that a program does not depend on the names of a user's columns."""
    return "" if factor == SUBJECT else f"_g{rows.factors.index(factor) + 1}"


def level_name(factor_suffix: str) -> str:
    """Each row's level of a factor."""
    return f"level{factor_suffix}" if factor_suffix else "subject"


@dataclass(frozen=True)
class _Names:
    block: Block
    rows: Rows
    composition: Composition | None = None  # needed only for the names of a predictor

    @property
    def _regression(self) -> Regression:
        """The block's, with the link and the symbol that its part gives it."""
        own = self.composition.regressions if self.composition else {}
        return own.get(self.block.regression.part, self.block.regression)

    @property
    def link(self) -> Link:
        return self._regression.link

    @property
    def symbol(self) -> str:
        return self._regression.symbol

    @property
    def predictor(self) -> str:
        return f"{self.link.name}_{self.symbol}"

    @property
    def of_mean(self) -> bool:
        """The mean alone keeps its fixed and its random part apart, each over its distinct rows."""
        return self.block.regression == MEAN


class Coefficients(_Names):
    """The names of alpha, psi and the like."""

    @property
    def name(self) -> str:
        return self.block.name

    @property
    def size(self) -> str:
        return _as_in_the_paper(f"p_{self.name}")

    @property
    def matrix(self) -> str:
        return _as_in_the_paper(f"X_{self.name}")

    @property
    def distinct_rows(self) -> str:
        return "P" if self.of_mean else "M"

    @property
    def distinct_matrix(self) -> str:
        return f"{self.matrix}_{'pattern' if self.of_mean else 'cell'}"

    @property
    def sum(self) -> str:
        """The vector that it adds to."""
        return f"{self.link.name}_fixed" if self.of_mean else self.predictor

    def of_row(self, index: str) -> str:
        """Its regression's predictor in a row, or in an array of rows."""
        return f"{self.predictor}[{index if self.of_mean else f'cell[{index}]'}]"

    @property
    def equation(self) -> str:
        """Its regression's predictor, for a reader."""
        terms = [f"{self.matrix} {self.name}", *(f"{e.matrix} {e.name}_i" for e in self._effects)]
        return " + ".join([*terms, "offset"] if self.of_mean else terms)

    @property
    def in_row(self) -> str:
        """The same for row i of the readable program."""
        terms = [f"{self.matrix}[i] * {self.name}", *(each.in_row for each in self._effects)]
        terms = [*terms, "log_exposure[i]"] if self.of_mean else terms
        return (" + " if len(" + ".join(terms)) < 75 else "\n    + ").join(terms)

    @property
    def _effects(self) -> list[Effects]:
        return [
            Effects(each, self.rows) for each in self.rows.effects_of(self.block.regression.part)
        ]


class Effects(_Names):
    """The names of beta, epsilon and the like."""

    @property
    def factor(self) -> str:
        return suffix(str(self.block.factor), self.rows)

    @property
    def name(self) -> str:
        return f"{self.block.regression.effects}{self.factor}"

    @property
    def variance(self) -> str:
        return f"{self.block.regression.variance}{self.factor}"

    @property
    def levels(self) -> str:
        return f"n{self.factor}"

    @property
    def size(self) -> str:
        return _as_in_the_paper(f"r_{self.name}")

    @property
    def matrix(self) -> str:
        return _as_in_the_paper(f"H_{self.name}")

    @property
    def distinct_rows(self) -> str:
        return "V" if self.of_mean else "M"

    @property
    def distinct_matrix(self) -> str:
        return f"{self.matrix}_{'unit' if self.of_mean else 'cell'}"

    @property
    def distinct_level(self) -> str:
        return f"{self.name}_{'unit' if self.of_mean else 'cell'}"

    @property
    def sum(self) -> str:
        """The vector that it adds to."""
        return f"{self.link.name}_random" if self.of_mean else self.predictor

    @property
    def is_intercept(self) -> bool:
        return self.block.terms == ("Intercept",)

    @property
    def is_correlated(self) -> bool:
        return self.block.correlated and len(self.block.terms) > 1

    @property
    def in_row(self) -> str:
        """Its term of row i's predictor in the readable program."""
        effect = f"{self.name}[{level_name(self.factor)}[i]]"
        return effect if self.is_intercept else f"{self.matrix}[i] * {effect}"


@dataclass(frozen=True)
class Call:
    """A part's Stan function, and its arguments after the counts, as each place spells them."""

    part: Part
    regressions: Sequence[Coefficients]

    @classmethod
    def of(cls, part: Part, rows: Rows, parts: Composition) -> Call:
        """That of one of a composition's parts."""
        blocks = [rows.blocks[each.coefficients] for each in part.regressions]
        return cls(part, [Coefficients(block, rows, parts) for block in blocks])

    @property
    def function(self) -> str:
        return self.part.stan_function

    @property
    def predictors(self) -> str:
        """The linear predictors alone."""
        return ", ".join(each.predictor for each in self.regressions)

    @property
    def declared_predictors(self) -> str:
        return ", ".join(f"real {each.predictor}" for each in self.regressions)

    @property
    def arguments(self) -> str:
        """The declarations of them all."""
        return self._joined("int out_of", self.declared_predictors, "vector recall")

    @property
    def names(self) -> str:
        """As a function with those arguments passes them on."""
        return self._joined("out_of", self.predictors)

    @property
    def in_row(self) -> str:
        """For row i of the readable program."""
        return self._joined("out_of[i]", self.predictors)

    def of_row(self, index: str) -> str:
        """For a row of the tuned program."""
        own = ", ".join(each.of_row(index) for each in self.regressions)
        return self._joined(f"out_of_cell[cell[{index}]]", own)

    def of_cell(self, index: str) -> str:
        """And for a cell of it."""
        own = ", ".join(f"{each.predictor}[{index}]" for each in self.regressions)
        return self._joined(f"out_of_cell[{index}]", own)

    def _joined(self, ceiling: str, predictors: str, constants: str = "recall") -> str:
        before = [ceiling] if self.part.has_ceiling else []
        return ", ".join([*before, predictors, *([constants] if self.part.constants else [])])


def stan_names(rows: Rows) -> dict[str, str]:
    """The programs' name for each array of parameters and effects."""
    found = {block.name: block.name for block in rows.fixed}
    for block in rows.random:
        named = Effects(block, rows)
        found |= {block.name: named.name, block.variance: named.variance}
    return found


def _as_in_the_paper(name: str) -> str:
    return _IN_THE_PAPER.get(name, name)
