"""The values of a formula's variables on a frame of clean columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bdprem_stan.data import limits
from bdprem_stan.data.columns import (
    is_category,
    label,
    name_cells,
    name_rows,
    to_category,
    to_numbers,
)
from bdprem_stan.data.formula import functions
from bdprem_stan.data.formula.bases import BASES
from bdprem_stan.data.formula.syntax import Node
from bdprem_stan.errors import BdpremError, did_you_mean, first_few

Learned = dict[str, list[Any]]
"""What the fitted rows decided, by the text of the variable: levels, or a basis's constants."""


@dataclass(frozen=True)
class Variable:
    """A category (`values` index its `levels`), or numbers with one column or several."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()


class Variables:
    """Evaluates variables. When `learning`, it adds to `learned`; otherwise it replays it."""

    def __init__(self, frame: pd.DataFrame, learned: Learned, *, learning: bool = False) -> None:
        self.frame, self.learned, self.learning = frame, learned, learning
        self._known: dict[Node, Variable] = {}

    def __getitem__(self, node: Node) -> Variable:
        if node not in self._known:
            if node.kind == "call" and node.value in functions.CATEGORY_FUNCTIONS:
                self._known[node] = self._declared_category(node)
            elif self._is_category(node):
                self._known[node] = self._category(node, node)
            else:
                self._known[node] = Variable(node.label, self._numbers(node))
        return self._known[node]

    def column(self, node: Node) -> np.ndarray:
        """One finite number for each row."""
        values = self._numbers(node)
        if values.ndim > 1:
            raise BdpremError(f"{node.text} has several columns, so it can only be a term itself.")
        return values

    def _is_category(self, node: Node) -> bool:
        return node.kind == "name" and is_category(self.frame[node.value])

    def _numbers(self, node: Node) -> np.ndarray:
        with np.errstate(all="ignore"):
            values = np.asarray(self._compute(node), dtype=float)
        if values.ndim == 0:
            values = np.full(len(self.frame), values)
        bad = ~np.isfinite(values if values.ndim == 1 else values.sum(axis=1))
        if bad.any():
            raise BdpremError(
                f"{node.label} is infinite or undefined in {name_rows(self.frame.index[bad])}. "
                "Correct those rows, or change the formula."
            )
        return values

    def _compute(self, node: Node) -> Any:
        if node.kind == "number":
            return float(node.value)
        if node.kind == "name":
            return to_numbers(self.frame[node.value]).to_numpy()
        if node.kind == "brackets":
            return self.column(node.args[0])
        if node.kind == "prefix" and node.value in functions.PREFIXES:
            return functions.PREFIXES[node.value](self.column(node.args[0]))
        if node.kind == "chain":
            return self._chain(node)
        if node.kind == "call" and node.value in BASES:
            return self._basis(node)
        if node.kind == "call" and functions.function_name(node) in functions.ROW_FUNCTIONS:
            function, count = functions.ROW_FUNCTIONS[functions.function_name(node)]
            if len(node.args) != count:
                raise BdpremError(f"{node.text} cannot be computed: it takes {count} argument(s).")
            if node.value == "ifelse":  # the branch not taken may be undefined
                test, *branches = node.args
                return function(self.column(test), *(self._branch(each) for each in branches))
            return function(*(self.column(arg) for arg in node.args))
        raise BdpremError(f"The formula has {node.text} where it needs numbers.")

    def _branch(self, node: Node) -> np.ndarray:
        values = np.asarray(self._compute(node), dtype=float)
        return values if values.ndim < 2 else self.column(node)

    def _chain(self, node: Node) -> np.ndarray:
        if node.operators == ("%in%",):
            return self._among(*node.args)
        if node.operators in (("==",), ("!=",)):
            for one, other in (node.args, node.args[::-1]):
                if other.kind == "string":
                    return self._among(one, other) == (node.operators == ("==",))
        if unknown := [op for op in node.operators if op not in functions.OPERATORS]:
            raise BdpremError(f"{node.text} cannot be computed: {unknown[0]} is not arithmetic.")
        if len(node.operators) > 1 and node.operators[0][0] in "^<>=!":
            raise BdpremError(f"{node.text} can be read in two ways. Add brackets, or join with &.")
        result = self.column(node.args[0])
        for operator, arg in zip(node.operators, node.args[1:], strict=True):
            result = functions.OPERATORS[operator](result, self.column(arg))
        return result

    def _labels(self, node: Node) -> pd.Series:
        if node.kind == "name":
            return to_category(self.frame[node.value])
        return to_category(pd.Series(self.column(node), self.frame.index, name=node.text))

    def _among(self, node: Node, choices: Node) -> np.ndarray:
        labels, wanted = self._labels(node), _labels_in(choices)
        if self._is_category(node):
            key = f"labels of {node.text}"
            if self.learning:
                self.learned[key] = list(labels.cat.categories)
            _require_levels(node.label, wanted, self.learned[key])
            _codes(labels, self.learned[key])
        elif choices.is_text:
            raise BdpremError(
                f"{node.label!r} holds numbers, so it cannot be compared with {choices.text}. "
                "Write numbers without quotes."
            )
        return labels.isin(wanted).to_numpy()

    def _basis(self, node: Node) -> np.ndarray:
        basis = BASES[node.value]
        source, options = _arguments(node, basis.options)
        x = self.column(source)
        if self.learning:
            given = {name: _constant(option) for name, option in options.items()}
            try:
                if any(isinstance(item, str) for v in given.values() for item in _listed(v)):
                    raise BdpremError("its options must be numbers")
                constants = np.array(basis.learn(np.sort(x), **given))
                if not np.isfinite(constants).all():
                    raise BdpremError("the values are too large")
            except BdpremError as error:
                raise BdpremError(f"{node.text} cannot be computed: {error}.") from None
            self.learned[node.text] = constants.tolist()
        return basis.apply(x, self.learned[node.text])

    def _declared_category(self, node: Node) -> Variable:
        source, options = _arguments(node, ("ref", "levels"))
        while source.kind == "call" and source.value in functions.CATEGORY_FUNCTIONS:
            source, inner = _arguments(source, ("ref", "levels"))
            options = inner | options
        return self._category(node, source, **options)

    def _category(
        self, node: Node, source: Node, ref: Node | None = None, levels: Node | None = None
    ) -> Variable:
        labels, name = self._labels(source), source.label
        if self.learning:
            found = list(labels.cat.categories)
            _check_level_count(name, len(found), len(labels))
            if levels is not None:
                order = list(dict.fromkeys(_labels_in(levels)))
                _require_levels(name, order, found)
                if left_out := [level for level in found if level not in order]:
                    raise BdpremError(f"{node.text} leaves out {first_few(map(repr, left_out))}.")
                found = order
            if ref is not None:
                first = _labels_in(ref)
                if len(first) != 1:
                    raise BdpremError(f"{node.text} must name one reference level.")
                _require_levels(name, first, found)
                found.sort(key=lambda level: level != first[0])
            self.learned[node.text] = found
        known = self.learned[node.text]
        return Variable(name, _codes(labels, known), tuple(known))


def _codes(labels: pd.Series, levels: list[str]) -> np.ndarray:
    codes = labels.cat.set_categories(levels).cat.codes.to_numpy()
    if (codes < 0).any():
        raise BdpremError(
            f"{labels.name!r} has a level that the model was not fitted to: "
            f"{name_cells(labels[codes < 0])}. Its levels are {first_few(map(repr, levels), 12)}."
        )
    return codes


def _check_level_count(name: str, levels: int, rows: int) -> None:
    if levels > limits.MAX_LEVELS:
        raise BdpremError(
            f"{name!r} is a category with {levels:,} levels in {rows:,} rows, and the limit is "
            f"{limits.MAX_LEVELS}. If it identifies subjects, write (1 | {name}); if it is a "
            "measurement, make it a column of plain numbers."
        )
    if levels < 2:
        raise BdpremError(
            f"{name!r} has only one level in the rows used, so it has no effect to estimate. "
            "Take it out of the formula."
        )


def _require_levels(name: str, wanted: list[str], levels: list[str]) -> None:
    for level in wanted:
        if level not in levels:
            raise BdpremError(
                f"{name!r} has no level {level!r} in the rows used.{did_you_mean(level, levels)}"
            )


def _arguments(call: Node, names: tuple[str, ...]) -> tuple[Node, dict[str, Node]]:
    """A call's first argument, and its options by name."""
    options = {}
    for position, arg in enumerate(call.args[1:]):
        if arg.kind == "keyword":
            options[arg.value] = arg.args[0]
        elif position < len(names):
            options[names[position]] = arg
    if len(options) != len(call.args) - 1 or not options.keys() <= set(names):
        usage = ", ".join(["x", *(f"{name}=" for name in names)])
        raise BdpremError(f"{call.text} has the wrong arguments. It takes {call.value}({usage}).")
    return call.args[0], options


def _constant(node: Node) -> Any:
    if node.kind == "list" and all(arg.kind != "list" for arg in node.args):
        return [_constant(arg) for arg in node.args]
    if node.kind == "string":
        return node.value
    if node.kind == "number":
        return float(node.value)
    if node.kind == "prefix" and node.value == "-" and node.args[0].kind == "number":
        return -float(node.args[0].value)
    raise BdpremError(f"The formula has {node.text} where it needs a number or text in quotes.")


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _labels_in(node: Node) -> list[str]:
    return [label(value) for value in _listed(_constant(node))]
