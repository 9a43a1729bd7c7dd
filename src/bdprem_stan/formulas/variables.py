"""The values of a formula's variables on a frame of clean columns: numbers, or categories."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..errors import BdpremError, first_few
from ..tables.columns import from_codes, is_category, label, to_category
from . import categories
from .expressions import Expressions
from .functions import CATEGORY_FUNCTIONS, TESTS, arguments, function_name
from .syntax import Node

LOGICAL = "logical variables"
"""The key in `learned` of the variables that are true or false, where coding depends on that."""


@dataclass(frozen=True)
class Variable:
    """A category (`values` index its `levels`), or numbers with one column or several."""

    name: str
    values: np.ndarray
    levels: tuple[str, ...] = ()


def is_logical(node: Node, columns: set[str]) -> bool:
    """Whether an expression is true or false, given the columns that are."""
    if node.kind == "name":
        return node.value in columns
    if node.kind == "brackets" or function_name(node) == "I":
        return all(is_logical(arg, columns) for arg in node.args)
    if function_name(node) == "ifelse":
        return all(is_logical(arg, columns) for arg in node.args[1:])
    if node.kind == "chain":
        return node.operators[-1] in (*TESTS, "%in%")
    return node.is_truth or (node.kind, node.value) == ("prefix", "!")


def declaration(node: Node) -> tuple[Node, dict[str, Node]]:
    """What nested calls such as `relevel(factor(x), "b")` make a category of, and their options.

    A call that gives new `labels` is taken as a column in its own right.
    """
    options: dict[str, Node] = {}
    while function_name(node) in CATEGORY_FUNCTIONS:
        source, inner = _category_arguments(node)
        if "labels" in inner:
            break
        node, options = source, inner | options
    options.pop("ordered", None)
    return node, options


def _category_arguments(call: Node) -> tuple[Node, dict[str, Node]]:
    names = ("ref", "levels", "labels", "ordered")
    lists = [arg for arg in call.args[1:2] if len(arg.args) > 1 and arg.kind != "keyword"]
    return arguments(call, (*names[1:], "ref") if lists and call.value != "relevel" else names)


class Variables(Expressions):
    """A formula's variables, by their nodes."""

    @cached_property
    def _known(self) -> dict[Node, Variable]:
        return {}

    def __getitem__(self, node: Node) -> Variable:
        if node not in self._known:
            if self._is_category(node):
                self._known[node] = self._levelled(node.text, node, *declaration(node))
            else:
                self._known[node] = Variable(node.label, self._numbers(node))
        return self._known[node]

    def labels_in(self, node: Node) -> list[str]:
        """The labels that an option lists."""
        return [label(value) for value in self.constants(node)]

    def _is_category(self, node: Node) -> bool:
        if node.kind == "name":
            return is_category(self.frame[node.value])
        if function_name(node) == "ifelse":
            branches = arguments(node, ("yes", "no"), needed=2)[1].values()
            return any(b.is_text or (b.kind == "call" and self._is_category(b)) for b in branches)
        return function_name(node) in (*CATEGORY_FUNCTIONS, "cut")

    def _labels(self, node: Node) -> pd.Series:
        if node.kind == "name":
            return to_category(self.frame[node.value])
        like = pd.Series(0, self.frame.index, name=node.text)
        if node.kind == "string":
            return from_codes(like, [node.value], like)
        if not self._is_category(node):
            return to_category(like + self.column(node))
        if node.value == "cut":
            return self._cut(node)
        if node.value in CATEGORY_FUNCTIONS:
            source, options = _category_arguments(node)
            names = options.pop("labels", None)
            found = self._levelled(f"levels of {node.text}", node, source, options)
            return self._renamed(found.values, list(found.levels), names, like)
        test, branches = arguments(node, ("yes", "no"))
        yes, no = (self._labels(branches[each]).to_numpy(object) for each in ("yes", "no"))
        chosen = np.where(self.column(test), yes, no)
        return to_category(pd.Series(chosen, like.index, dtype=object, name=node.text))

    def _renamed(
        self, codes: np.ndarray, levels: list[str], names: Node | None, like: pd.Series
    ) -> pd.Series:
        """The labels of these codes, or the `names` given in their place, which may repeat."""
        given = levels if names is None else self.labels_in(names)
        if len(given) != len(levels):
            raise BdpremError(
                f"{like.name} needs a label for each of {first_few(map(repr, levels), 12)}."
            )
        merged, order = pd.factorize(pd.Index(given))
        return to_category(from_codes(merged[codes], order, like))

    def _cut(self, node: Node) -> pd.Series:
        names = ("breaks", "labels", "include.lowest", "right")
        source, options = arguments(node, names, needed=1)
        x = pd.Series(self.column(source), self.frame.index, name=node.text)
        breaks = self._vector(options["breaks"])
        if len(breaks) == 1:
            if self.learning:
                equal = categories.equal_breaks(x.to_numpy(), breaks[0])
                self.learned[f"breaks of {node.text}"] = equal
            breaks = np.array(self.learned[f"breaks of {node.text}"])
        right = "right" not in options or bool(self._scalar(options["right"]))
        closed = "include.lowest" in options and bool(self._scalar(options["include.lowest"]))
        found = categories.intervals(x, np.sort(breaks), right=right, closed=closed)
        return self._renamed(*found, options.get("labels"), x)

    def _among(self, node: Node, choices: Node) -> np.ndarray:
        labels, wanted = self._labels(node), self.labels_in(choices)
        if self._is_category(node):
            key = f"labels of {node.text}"
            if self.learning:
                self.learned[key] = list(labels.cat.categories)
            wanted = categories.find(node.label, wanted, self.learned[key])
            found = categories.codes(labels, self.learned[key])
            return np.isin(self.learned[key], wanted)[found]
        if choices.is_text:
            raise BdpremError(
                f"{node.label!r} holds numbers, so it cannot be compared with {choices.text}. "
                "Write numbers without quotes."
            )
        return labels.isin(wanted).to_numpy()

    def _levelled(self, key: str, node: Node, source: Node, options: dict[str, Node]) -> Variable:
        labels = self._labels(source)
        while function_name(source) in CATEGORY_FUNCTIONS:
            source = source.args[0]
        if self.learning:
            found = categories.distinct(list(labels.cat.categories))
            categories.check_count(source.label, len(found), len(labels))
            self.learned[key] = self._ordered(node, source.label, found, options)
        known = self.learned[key]
        return Variable(source.label, categories.codes(labels, known), tuple(known))

    def _ordered(
        self, node: Node, name: str, found: list[str], options: dict[str, Node]
    ) -> list[str]:
        if "levels" in options:
            listed = categories.find(name, self.labels_in(options["levels"]), found)
            if left_out := [level for level in found if level not in listed]:
                raise BdpremError(f"{node.text} leaves out {first_few(map(repr, left_out))}.")
            found = list(dict.fromkeys(listed))
        if "ref" not in options:
            return found
        wanted = self.labels_in(options["ref"])
        if len(wanted) != 1:
            raise BdpremError(f"{node.text} must name one reference level.")
        by_position = {str(k + 1): level for k, level in enumerate(found)}.get(wanted[0])
        if node.value == "relevel" and by_position and not options["ref"].is_text:
            if wanted[0] not in found:
                wanted = [by_position]
            elif by_position != wanted[0]:
                self.doubts.append(
                    f"{node.text} takes the level {wanted[0]!r} as the reference. R would take "
                    f"the level in position {wanted[0]}, which is {by_position!r}. Put the level "
                    "that you mean in quotes."
                )
        (first,) = categories.find(name, wanted, found)
        return sorted(found, key=lambda level: level != first)
