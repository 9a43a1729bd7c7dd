"""The numbers that a formula's expressions give on a frame of clean columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import BdpremError, first_few
from ..tables.columns import is_category, name_rows, to_numbers
from ..tables.numbers import is_number
from . import functions
from .bases import BASES
from .functions import arguments, function_name
from .syntax import Node, quote

Learned = dict[str, list[Any]]
"""What the fitted rows decided, by the text of the expression: levels, or constants."""

_COMPARISONS = [(operator,) for operator in ("==", "!=", "<", "<=", ">", ">=")]


def _refuse_labels(test: Node, columns: list[pd.Series]) -> None:
    """A category that has words among its levels cannot be compared with a number."""
    for column in filter(is_category, columns):
        levels = list(column.cat.categories)
        if not all(map(is_number, levels)):
            name = quote(str(column.name))
            raise BdpremError(
                f"{test.text} compares a category with a number. The levels of {column.name!r} are "
                f"{first_few(map(repr, levels), 12)}, and in a Stata, SPSS or SAS file such value "
                f"labels replace the codes. Name the levels, as in {name} == {levels[-1]!r} or "
                f"{name} %in% c(...), or keep the codes with read_table(..., labels=False) or "
                "--no-labels."
            )


class Expressions(ABC):
    """Evaluates expressions. When `learning`, it adds to `learned`; otherwise it replays it."""

    def __init__(self, frame: pd.DataFrame, learned: Learned, *, learning: bool = False) -> None:
        self.frame, self.learned, self.learning = frame, learned, learning
        self.doubts: list[str] = []

    @abstractmethod
    def _among(self, node: Node, choices: Node) -> np.ndarray:
        """The rows whose label is one of these."""

    def column(self, node: Node) -> np.ndarray:
        """One finite number for each row."""
        values = self._numbers(node)
        if values.ndim > 1:
            raise BdpremError(f"{node.text} has several columns, so it can only be a term itself.")
        return values

    def constants(self, node: Node) -> list[Any]:
        """The value of an option: numbers or texts that are the same for every row."""
        if node.kind == "string":
            return [node.value]
        if node.kind == "list":
            return [value for arg in node.args for value in self.constants(arg)]
        if function_name(node) in functions.SUMMARIES:
            return self._summary(node)
        if function_name(node) == "seq" or node.operators == (":",):
            return self._sequence(node)
        if node.kind == "name" or function_name(node) in BASES:
            raise BdpremError(
                f"The formula has {node.text} where it needs a number or text in quotes."
            )
        if node.kind == "number":
            return [float({"TRUE": "1", "FALSE": "0"}.get(node.value, node.value))]
        if node.kind == "brackets":
            return self.constants(node.args[0])
        with np.errstate(all="ignore"):
            return np.asarray(self._operate(node, self._vector), dtype=float).ravel().tolist()

    def _vector(self, node: Node) -> np.ndarray:
        values = self.constants(node)
        if not values or any(isinstance(value, str) for value in values):
            raise BdpremError(f"The formula has {node.text} where it needs numbers.")
        return np.array(values)

    def _scalar(self, node: Node) -> float:
        if len(values := self._vector(node)) > 1:
            raise BdpremError(f"The formula has {node.text} where it needs one number.")
        return float(values[0])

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
        name = function_name(node)
        if node.kind == "number" or name in functions.SUMMARIES:
            return self._scalar(node)
        if node.kind == "name":
            return to_numbers(self.frame[node.value]).to_numpy()
        if node.kind == "brackets":
            return self.column(node.args[0])
        if name in BASES:
            return self._basis(node)
        if name == "ifelse":  # the branch not taken may be undefined
            test, branches = arguments(node, ("yes", "no"), needed=2)
            yes, no = self._branch(branches["yes"]), self._branch(branches["no"])
            return np.where(self.column(test), yes, no)
        if node.operators == ("%in%",):
            return self._among(*node.args)
        if node.operators in (("==",), ("!=",)):
            for one, other in (node.args, node.args[::-1]):
                if other.kind == "string":
                    return self._among(one, other) == (node.operators == ("==",))
        bare = [self.frame[arg.value] for arg in node.args if arg.kind == "name"]
        if node.operators[:1] in _COMPARISONS and any(arg.kind != "name" for arg in node.args):
            _refuse_labels(node, bare)
        if name in ("as.numeric", "as.integer") and any(map(is_category, bare)):
            raise BdpremError(
                f"{node.text} could mean a category's labels or, as in R, their positions. "
                "Make a column of the numbers that you mean."
            )
        return self._operate(node, self.column)

    def _branch(self, node: Node) -> np.ndarray:
        values = np.asarray(self._compute(node), dtype=float)
        return values if values.ndim < 2 else self.column(node)

    def _operate(self, node: Node, value: Callable[[Node], np.ndarray]) -> Any:
        """Arithmetic, on the arrays that `value` gives for the operands."""
        name = function_name(node)
        if name in functions.ROW_FUNCTIONS:
            function, names = functions.ROW_FUNCTIONS[name]
            source, options = arguments(node, names)
            return function(value(source), **{k: self._scalar(v) for k, v in options.items()})
        if node.kind == "prefix" and node.value in functions.PREFIXES:
            return functions.PREFIXES[node.value](value(node.args[0]))
        if node.kind != "chain" and not (name in functions.EXTREMES and node.args):
            raise BdpremError(f"The formula has {node.text} where it needs numbers.")
        if unknown := [op for op in node.operators if op not in functions.OPERATORS]:
            raise BdpremError(f"{node.text} cannot be computed: {unknown[0]} is not arithmetic.")
        if len(node.operators) > 1 and node.operators[0][0] in "^<>=!":
            raise BdpremError(f"{node.text} can be read in two ways. Add brackets, or join with &.")
        operands, operators = map(value, node.args), node.operators or [name] * (len(node.args) - 1)
        result = next(operands)
        for operator, operand in zip(operators, operands, strict=True):
            if len({len(result), len(operand)} - {1}) > 1:
                raise BdpremError(f"{node.text} combines lists of different lengths.")
            result = (functions.OPERATORS | functions.EXTREMES)[operator](result, operand)
            result = result.astype(float)
        return result

    def _summary(self, node: Node) -> list[float]:
        if self.learning:
            names = ("probs", "na.rm") if node.value == "quantile" else ("na.rm",)
            if any(arg.kind != "keyword" for arg in node.args[len(names) :]):
                raise BdpremError(
                    f"{node.text} cannot be computed: {node.value}() summarises one column over "
                    "all rows. To compare values row by row, use pmin() or pmax()."
                )
            source, options = arguments(node, names)
            extra = []
            if node.value == "quantile":
                probs = self._vector(options["probs"]) if "probs" in options else np.arange(5) / 4
                if not ((probs >= 0) & (probs <= 1)).all() or len(probs) > limits.MAX_BASIS:
                    raise BdpremError(
                        f"{node.text} needs up to {limits.MAX_BASIS} probabilities from 0 to 1."
                    )
                extra = [probs]
            x = np.sort(self.column(source))
            values = np.ravel(functions.SUMMARIES[node.value](x, *extra) if len(x) > 1 else np.nan)
            if not np.isfinite(values).all():
                raise BdpremError(f"{node.text} cannot be computed from these rows.")
            self.learned[node.text] = values.tolist()
        return self.learned[node.text]

    def _sequence(self, node: Node) -> list[float]:
        if node.kind == "call":
            first, options = arguments(node, ("to", "by"), needed=1)
        else:
            first, options = node.args[0], {"to": node.args[1]}
        start, end = self._scalar(first), self._scalar(options["to"])
        step = self._scalar(options["by"]) if "by" in options else 1.0 if start <= end else -1.0
        if not (step and np.isfinite(step) and 0 <= (end - start) / step < limits.MAX_TERMS):
            raise BdpremError(f"{node.text} must reach its end within {limits.MAX_TERMS:,} steps.")
        values = start + step * np.arange(int((end - start) / step + 1e-10) + 1)
        return list(map(float, np.clip(values, min(start, end), max(start, end))))

    def _basis(self, node: Node) -> np.ndarray:
        basis = BASES[node.value]
        source, options = arguments(node, basis.options)
        x, given = self.column(source), {}
        for name, option in options.items():
            values = self.constants(option) and self._vector(option).tolist()  # c() is no knots
            value = values[0] if len(values) == 1 else values
            given[name.replace(".", "_").lower()] = bool(value) if option.is_truth else value
        try:
            if self.learning:
                constants = np.array(basis.learn(np.sort(x), **given), dtype=float)
                if not np.isfinite(constants).all():
                    raise BdpremError("the values are too large")
                self.learned[node.text] = constants.tolist()
            return basis.apply(x, self.learned[node.text], **given)
        except BdpremError as error:
            raise BdpremError(f"{node.text} cannot be computed: {error}.") from None
