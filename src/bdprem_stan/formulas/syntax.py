"""Formula text to a tree, with R's precedence. Nothing here looks a name up or runs anything."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, NoReturn

from .. import limits
from ..errors import BdpremError

_NAME = r"(?:[^\W\d]|\.)[\w.]*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)L?"
    rf"|(?:(?:base|stats|splines)::)?(?P<name>{_NAME}(?:::{_NAME})?)"
    r"|`(?P<quoted>[^`]+)`"
    r"""|(?P<string>"[^"]*"|'[^']*')"""
    r"|(?P<symbol>\*\*|\|\||%in%|%/?%|[=!<>]=|[-+*/:^~|&!<>=(),\[\]])"
    r"|(?P<stray>\S)"
)
_LOOSEST_FIRST = ["~", "| ||", "&", "== != < <= > >=", "+ -", "* /", "%in% %% %/%", ":", "^"]
_POWER = {op: power for power, ops in enumerate(_LOOSEST_FIRST) for op in ops.split()}
_PREFIX = {"~": _POWER["|"], "!": _POWER["=="], "-": _POWER["^"], "+": _POWER["^"]}
_CONSTANTS = {"TRUE": "1", "True": "1", "FALSE": "0", "False": "0"}
_SWITCHES = ("center", "scale", "raw", "right", "include.lowest", "ordered", "na.rm")


@dataclass(frozen=True)
class Node:
    """A piece of a formula.

    `kind` is name, number, string, call, keyword, list, brackets, prefix or chain. A chain holds
    operands of equal precedence side by side, so a long sum makes a wide tree and not a deep one.
    """

    kind: str
    value: str = ""
    args: tuple[Node, ...] = ()
    operators: tuple[str, ...] = ()
    is_truth: bool = field(default=False, compare=False)  # a number written as TRUE or FALSE

    @cached_property
    def text(self) -> str:
        """The piece written out, with standard spacing and quotes."""
        parts = [arg.text for arg in self.args]
        match self.kind:
            case "name":
                return quote(self.value)
            case "string":
                return f'"{self.value}"' if "'" in self.value else f"'{self.value}'"
            case "call" | "brackets":
                return f"{self.value}({', '.join(parts)})"
            case "list":
                return f"c({', '.join(parts)})"
            case "keyword":
                return f"{self.value}={parts[0]}"
            case "prefix":
                return self.value + parts[0]
            case "chain":
                joints = [op if op in (":", "^") else f" {op} " for op in self.operators]
                return "".join(a + b for a, b in zip(parts, [*joints, ""], strict=True))
        return self.value

    @property
    def label(self) -> str:
        """As `text`, but a lone column goes without its backticks."""
        return self.value if self.kind == "name" else self.text

    @property
    def is_text(self) -> bool:
        """Whether this is text in quotes, or a list with some."""
        return self.kind == "string" or (self.kind == "list" and any(a.is_text for a in self.args))

    def __hash__(self) -> int:
        return hash(self.text)

    def walk(self) -> Iterator[Node]:
        """This piece and all the pieces within it, from left to right."""
        yield self
        for arg in self.args:
            yield from arg.walk()

    def columns(self) -> list[str]:
        """The column names that this piece mentions."""
        return [node.value for node in self.walk() if node.kind == "name"]


def quote(name: str) -> str:
    """A column's name as a formula must spell it."""
    return name if re.fullmatch(_NAME, name) and name not in _CONSTANTS else f"`{name}`"


def parse(text: str) -> Node:
    """Read a formula, or say where it stops making sense."""
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise BdpremError(
            f"The formula has {len(text):,} characters, and the limit is "
            f"{limits.MAX_FORMULA_LENGTH:,}. Compute long expressions as columns of the data."
        )
    parser = _Parser(text)
    tree = parser.expression(0, depth=0)
    if re.match(rf"[,;]\s*(?:{_NAME}\s*=?\s*)?~", text[parser.next.start :]):
        parser.fail(
            "to end. Each regression has its own argument, such as reporting= or dispersion=. "
            "Zero inflation is not supported"
        )
    if parser.next.kind != "end":
        parser.fail("an operator such as + (a name with spaces goes in `backticks`)")
    return tree


def _as_switch(node: Node) -> Node:
    """An option's TRUE or FALSE, however it is spelled, as a node that is written so."""
    if node.is_truth or (node.kind == "name" and node.value in ("T", "F")):
        return Node("number", "TRUE" if node.value[0] in "T1" else "FALSE", is_truth=True)
    return node


def _with_infinity(node: Node) -> Node:
    """An item of a list, where Inf is a number and not a column."""
    if node.kind == "prefix":
        return Node("prefix", node.value, (_with_infinity(node.args[0]),))
    return Node("number", "Inf") if node == Node("name", "Inf") else node


class _Token(NamedTuple):
    kind: str
    value: str
    start: int


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        found = [
            _Token(str(m.lastgroup), m[m.lastgroup or 0], m.start()) for m in _TOKEN.finditer(text)
        ]
        self.stack = [_Token("end", "", len(text)), *reversed(found)]

    @property
    def next(self) -> _Token:
        return self.stack[-1]

    @property
    def symbol(self) -> str:
        return self.next.value.replace("**", "^") if self.next.kind == "symbol" else ""

    def accept(self, symbol: str) -> bool:
        found = self.symbol == symbol
        if found:
            self.stack.pop()
        return found

    def fail(self, wanted: str) -> NoReturn:
        at = self.next.start
        found = "it ends" if self.next.kind == "end" else f"it has {self.next.value[:30]!r}"
        raise BdpremError(
            f"The formula cannot be read: after {self.text[max(0, at - 40) : at].strip()!r} "
            f"{found}, where it needs {wanted}."
        )

    def expression(self, least: int, depth: int) -> Node:
        left = self.operand(depth)
        while (power := _POWER.get(self.symbol, -1)) >= least:
            args, operators = [left], []
            while _POWER.get(self.symbol) == power:
                operators.append(self.symbol)
                self.stack.pop()
                args.append(self.expression(power + 1, depth + 1))
            left = Node("chain", "", tuple(args), tuple(operators))
        return left

    def operand(self, depth: int) -> Node:
        if depth > limits.MAX_NESTING:
            raise BdpremError(
                f"The formula nests brackets and operators more than {limits.MAX_NESTING} deep, "
                "which is the limit. Compute the inner expressions as columns of the data."
            )
        if (symbol := self.symbol) in _PREFIX:
            self.stack.pop()
            return Node("prefix", symbol, (self.expression(_PREFIX[symbol], depth + 1),))
        if self.accept("("):
            inner = self.expression(0, depth + 1)
            if not self.accept(")"):
                self.fail("a closing )")
            return Node("brackets", "", (inner,))
        if self.accept("["):
            return Node("list", "", self.arguments("]", depth + 1))
        if self.next.kind in ("symbol", "stray", "end"):
            self.fail("a column, a number or a function")
        kind, value, _ = self.stack.pop()
        if kind == "name" and self.accept("("):
            args = self.arguments(")", depth + 1)
            if value == "c":
                return Node("list", "", tuple(map(_with_infinity, args)))
            if value == "scale":  # its TRUE is not its 1, so the text must tell them apart
                args = (*args[:1], *map(_as_switch, args[1:]))
            return Node("call", value, args)
        if kind == "name" and value in _CONSTANTS:
            return Node("number", _CONSTANTS[value], is_truth=True)
        if kind == "string":
            return Node(kind, value[1:-1])
        return Node("name" if kind == "quoted" else kind, value)

    def arguments(self, closing: str, depth: int) -> tuple[Node, ...]:
        args: list[Node] = []
        while not self.accept(closing):
            if args and not self.accept(","):
                self.fail(f"a comma or a closing {closing}")
            arg = self.expression(0, depth)
            if arg.kind == "name" and self.accept("="):
                option = self.expression(0, depth + 1)
                option = _as_switch(option) if arg.value in _SWITCHES else option
                arg = Node("keyword", arg.value, (option,))
            args.append(arg)
        return tuple(args)
