"""The frozen recipe that turns clean columns into matrices, for the fitted rows or new ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, require_choice
from ..formulas import matrix
from ..formulas.expressions import Learned
from ..formulas.response import Response
from ..formulas.syntax import Node
from ..formulas.terms import Bar, Formula, Term, mean_formula, other_formula
from ..formulas.variables import LOGICAL, Variables, is_logical
from ..regressions import (
    BIAS,
    BIRTH_DEATH,
    CONSTANTS,
    HEAPING,
    MEAN,
    RECALL,
    RECALLS,
    REGRESSIONS,
    Regression,
    as_used,
    heaping_terms,
    recall_terms,
)
from . import ceiling, paper
from .grouping import Factors, innermost, name_factors
from .rows import SUBJECT, Block, Rows, block_name

PARTS = (*REGRESSIONS, *CONSTANTS)


@dataclass(frozen=True)
class Recipe:
    """The formulas and what the fitted rows decided about them. Every field is plain data."""

    formulas: dict[str, str]  # by part, in the order of the table of regressions
    is_paper: bool
    missing_codes: dict[str, list[str]] = field(default_factory=dict)
    learned: Learned = field(default_factory=dict)
    subject: str | None = None  # which factor it is, where there are several
    heaping: tuple[int, ...] = ()
    recorded: str | None = None  # the column of true counts
    out_of: int | str | None = None  # the ceiling, or its column
    recall: str = BIRTH_DEATH

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Recipe:
        """A spec from its stored fields, each made the type that it must be."""
        learned = {
            str(key): [value if isinstance(value, str) else float(value) for value in values]
            for key, values in record["learned"].items()
        }
        numbers = [values for values in learned.values() if float in map(type, values)]
        if max(map(len, numbers), default=0) > 2 * limits.MAX_BASIS + 2:
            raise ValueError("a transformation has too many constants")
        codes = {str(name): list(map(str, each)) for name, each in record["missing_codes"].items()}
        texts = {part: record.get("formula" if part == MEAN.part else part) for part in REGRESSIONS}
        formulas = {part: text for part, text in texts.items() if text is not None}
        added: Any = {"subject": record.get("subject"), "heaping": multiples(record.get("heaping"))}
        added |= {"recorded": record.get("recorded"), "recall": record.get("recall", BIRTH_DEATH)}
        added["out_of"] = ceiling.checked(record.get("out_of"))
        require_choice("recall", added["recall"], RECALLS)
        return cls(formulas, bool(record["is_paper"]), codes, learned, **added)

    def to_record(self) -> dict[str, Any]:
        """The inverse of `from_record`."""
        record = asdict(self)
        formulas = record.pop("formulas")
        record["heaping"] = list(self.heaping)
        for name in ("subject", "heaping", "recorded", "out_of", "recall"):
            if record[name] in (None, [], BIRTH_DEATH):  # the paper's model is stored as ever
                del record[name]
        return {"formula": formulas.pop(MEAN.part), "reporting": None, **formulas, **record}

    def regression(self, part: str) -> Regression:
        """A part's, with the link and the words that it has here."""
        return as_used(part, self.out_of is not None, self.recall)

    @cached_property
    def expanded(self) -> dict[str, Formula]:
        """Each part's formula, expanded."""
        return {
            part: mean_formula(text)
            if part == MEAN.part
            else other_formula(text, self.regression(part))
            for part, text in self.formulas.items()
        }

    @property
    def mean(self) -> Formula:
        """The mean's."""
        return self.expanded[MEAN.part]

    @property
    def response(self) -> Node:
        """The left of the mean's formula."""
        assert self.mean.response is not None
        return self.mean.response

    @cached_property
    def left(self) -> Response:
        """What the response says of each report."""
        return Response.of(self.response)

    @property
    def outcomes(self) -> list[str]:
        """The user's columns behind the reports and the records."""
        return list(dict.fromkeys([*self.response.columns(), *filter(None, [self.recorded])]))

    @cached_property
    def _named(self) -> tuple[Factors, dict[Bar, str]]:
        return name_factors([formula.bars for formula in self.expanded.values()])

    @property
    def factors(self) -> Factors:
        """The columns of each grouping factor, by the user's name for it."""
        return self._named[0]

    def key(self, factor: str) -> str:
        """What a factor is called among the rows' levels."""
        return SUBJECT if factor == self._subject else factor

    @property
    def identifiers(self) -> list[str]:
        """The columns of all the grouping factors."""
        return list(dict.fromkeys(chain(*self.factors.values())))

    @property
    def _subject(self) -> str | None:
        return self.subject or next(iter(self.factors), None)

    @property
    def subject_columns(self) -> tuple[str, ...]:
        """The columns whose combinations are the subjects."""
        return self.factors[self._subject] if self._subject else ()

    @property
    def group(self) -> str | None:
        """The column that identifies subjects, within any that they are nested in."""
        return innermost(self._subject, self.factors) if self._subject else None

    @cached_property
    def _bars(self) -> dict[tuple[Regression, str | None], Bar]:
        """Each regression's bars, by their factors. The subject's comes first."""
        return {
            (self.regression(part), self.key(self._named[1][bar])): bar
            for part, formula in self.expanded.items()
            for bar in sorted(formula.bars, key=lambda bar: bool(self.key(self._named[1][bar])))
        }

    def nodes(self, parts: Iterable[str] = PARTS) -> list[Node]:
        """All that these parts' formulas compute from columns on their right, the subject aside."""
        formulas = (self.expanded[part] for part in parts if part in self.formulas)
        nodes = (node for f in formulas for node in chain(*f.fixed, *f.random, f.offsets))
        return list(dict.fromkeys(nodes))

    def terms(
        self, parts: Iterable[str] = PARTS
    ) -> dict[tuple[Regression, str | None], tuple[Term, ...]]:
        """The terms of each block, by its regression and grouping factor. Fixed ones come first."""
        chosen = [(self.regression(p), each) for p, each in self.expanded.items() if p in parts]
        random = {key: bar.terms for key, bar in self._bars.items() if key[0].part in parts}
        return {**{(regression, None): each.fixed for regression, each in chosen}, **random}

    def covariates(self, parts: Iterable[str] = PARTS) -> list[str]:
        """The columns that these parts need, the response and the subject aside."""
        parts = tuple(parts)
        own = [self.out_of] if isinstance(self.out_of, str) and MEAN.part in parts else []
        return list(dict.fromkeys([*self.in_formulas(parts), *own]))

    def in_formulas(self, parts: Iterable[str] = PARTS) -> list[str]:
        """Those of them that a formula names, which a ceiling's column need not be."""
        names = [name for node in self.nodes(parts) for name in node.columns()]
        if self.is_paper:
            names = [source for name in names for source in paper.INDICATORS.get(name, [name])]
        return list(dict.fromkeys(names))

    def calls(self, parts: Iterable[str] = PARTS) -> list[Node]:
        """The calls of functions on the right of these parts' formulas."""
        nodes = (node for each in self.nodes(parts) for node in each.walk())
        return list(dict.fromkeys(node for node in nodes if node.kind == "call"))

    def variables(self, frame: pd.DataFrame, *, learning: bool = False) -> Variables:
        """The formulas' variables on a frame of clean columns."""
        columns = paper.with_indicators(frame) if self.is_paper else frame
        return Variables(columns, self.learned, learning=learning)

    def learn_logicals(self, variables: Variables, columns: set[str]) -> None:
        """Note the variables that are true or false, if that changes how any term is coded."""
        self.learned[LOGICAL] = [node.text for node in self.nodes() if is_logical(node, columns)]
        if not any(matrix.logicals_to_code(terms, variables) for terms in self.terms().values()):
            del self.learned[LOGICAL]

    def layouts(self, variables: Variables) -> dict[str, dict[str, matrix.Column]]:
        """The named columns of each block."""
        return {block_name(*key): matrix.layout(t, variables) for key, t in self.terms().items()}

    def rows(
        self, variables: Variables, levels: dict[str, np.ndarray], parts: Iterable[str] = PARTS
    ) -> Rows:
        """The matrices of these parts."""
        blocks = {}
        for key, terms in self.terms(parts).items():
            columns = matrix.layout(terms, variables)
            if key[1] is not None and len(columns) > limits.MAX_RANDOM_TERMS:
                raise BdpremError(
                    f"The formula gives each level {len(columns)} random effects, and the limit "
                    f"is {limits.MAX_RANDOM_TERMS}. Put fewer terms before the bar."
                )
            bar = self._bars.get(key)
            if bar and bar.merged and any(variables[n].levels for n in chain(*bar.terms)):
                raise BdpremError(
                    f"A category cannot have a bracket of its own among the random effects of "
                    f"{bar.name!r}. Write them together, with | or with ||."
                )
            correlated = bar is None or bar.correlated or len(columns) == 1
            values = matrix.fill(columns, variables)
            blocks[block_name(*key)] = Block(*key, tuple(columns), values, correlated)
        frame, has_bias = variables.frame, BIAS.part in self.formulas
        constants = {
            HEAPING: heaping_terms(self.heaping),
            RECALL: recall_terms(self.recall, has_bias),
        }
        for each, names in constants.items():
            if names and each.part in parts:
                blocks[each.part] = Block(each, None, names, np.zeros((len(frame), 0)))
        offset, limit = np.zeros(len(frame)), None
        for node in self.mean.offsets if MEAN.part in parts else ():
            offset += variables.column(node)
        if self.out_of is not None and MEAN.part in parts:
            limit = ceiling.of_rows(self.out_of, frame)
        return Rows(blocks, offset, levels, frame.index, limit)


def multiples(heaping: Any) -> tuple[int, ...]:
    """The multiples that a user gave as `heaping`, checked and in order."""
    several = isinstance(heaping, Iterable) and not isinstance(heaping, str)
    listed = [] if heaping is None else list(heaping) if several else [heaping]
    whole = all(isinstance(k, Real) and k in range(2, limits.MAX_MULTIPLE + 1) for k in listed)
    if not whole or len(set(listed)) < len(listed) or len(listed) > limits.MAX_MULTIPLES:
        raise BdpremError(
            f"heaping takes up to {limits.MAX_MULTIPLES} different whole numbers from 2 to "
            f"{limits.MAX_MULTIPLE:,}, such as [5, 10]; got {heaping!r:.80}."
        )
    return tuple(sorted(map(int, listed)))
