"""Everything that a formula may call. A name that is not in these tables is refused."""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np

from ..errors import BdpremError
from . import foreign
from .bases import BASES
from .syntax import Node

TESTS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
OPERATORS: dict[str, Callable[..., Any]] = TESTS | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
PREFIXES: dict[str, Callable[..., Any]] = {"+": np.positive, "-": np.negative, "!": np.logical_not}


def _log(x: np.ndarray, base: np.ndarray | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _round(x: np.ndarray, digits: Any = 0) -> Any:
    """The nearer of the two candidates as they are held in binary, and at a tie the even one."""
    unit = 10.0**digits
    floor = np.floor(x * unit)
    down, up = floor / unit, np.ceil(x * unit) / unit
    return np.where((x - down < up - x) | ((x - down == up - x) & (floor % 2 == 0)), down, up)


ROW_FUNCTIONS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "I": (np.positive, ()),
    "abs": (np.abs, ()),
    "as.integer": (np.trunc, ()),
    "as.numeric": (np.positive, ()),
    "ceiling": (np.ceil, ()),
    "cos": (np.cos, ()),
    "exp": (np.exp, ()),
    "expm1": (np.expm1, ()),
    "floor": (np.floor, ()),
    "log": (_log, ("base",)),
    "log10": (np.log10, ()),
    "log1p": (np.log1p, ()),
    "log2": (np.log2, ()),
    "round": (_round, ("digits",)),
    "sign": (np.sign, ()),
    "sin": (np.sin, ()),
    "sqrt": (np.sqrt, ()),
    "trunc": (np.trunc, ()),
}
"""Functions of one row at a time, each with the names of its options."""

EXTREMES: dict[str, Callable[..., Any]] = {"pmax": np.maximum, "pmin": np.minimum}

SUMMARIES: dict[str, Callable[..., Any]] = {
    "IQR": lambda x: np.ptp(np.quantile(x, [0.25, 0.75])),
    "max": np.max,
    "mean": np.mean,
    "median": np.median,
    "min": np.min,
    "quantile": np.quantile,
    "range": lambda x: [x.min(), x.max()],
    "sd": partial(np.std, ddof=1),
    "var": partial(np.var, ddof=1),
}
"""Functions of all the fitted rows, whose values new rows reuse."""

CATEGORY_FUNCTIONS = ("C", "factor", "as.factor", "ordered", "as.ordered", "relevel")

INTERVAL = "interval"

FUNCTIONS = (
    *ROW_FUNCTIONS,
    *EXTREMES,
    *SUMMARIES,
    *BASES,
    *CATEGORY_FUNCTIONS,
    *("cut", "ifelse", "offset", "seq", INTERVAL),
)


def function_name(node: Node) -> str:
    """The function that a node calls, if any; `np.log` is another spelling of `log`."""
    if node.kind != "call":
        return ""
    short = node.value.removeprefix("np.")
    return short if short in (*ROW_FUNCTIONS, *EXTREMES, "ifelse") else node.value


def check_calls(tree: Node) -> None:
    """Refuse a formula that names any other function."""
    left = tree.args[0] if tree.operators == ("~",) else None
    additions = left.args[1:] if left and left.operators[:1] == ("|",) else ()
    after_response = {node for each in additions for node in each.walk()}
    for node in (node for node in tree.walk() if node.kind == "call"):
        if function_name(node) == INTERVAL and node is not left:
            raise BdpremError(
                f"{node.text} can only be the whole of the left of ~. On the right, a column of "
                "bands is a category."
            )
        if advice := foreign.advice(node, after_response=node in after_response):
            raise BdpremError(f"A formula cannot call {node.text}. {advice}")
        if function_name(node) not in FUNCTIONS:
            raise BdpremError(
                f"A formula cannot call {node.value}().{_nearest(node.value)} "
                "Anything else can be computed as a column of the data."
            )


def _nearest(name: str) -> str:
    """A sentence that offers the function of which this name is a slip, if it is of any."""
    known = {each.casefold(): each for each in FUNCTIONS}
    typed = name.rpartition("::")[2].casefold()
    swapped = [each for each in known if sorted(each) == sorted(typed)]
    if close := swapped or get_close_matches(typed, known, n=1, cutoff=0.75):
        return f" Did you mean {known[close[0]]!r}?"
    return " It can call only the transformations that the manual lists under Formulas."


def arguments(call: Node, names: tuple[str, ...], needed: int = 0) -> tuple[Node, dict[str, Node]]:
    """A call's first argument, and its options by name. The first `needed` must be given."""
    options = {arg.value: arg.args[0] for arg in call.args[1:] if arg.kind == "keyword"}
    unnamed = (arg for arg in call.args[1:] if arg.kind != "keyword")
    options |= dict(zip([name for name in names if name not in options], unnamed, strict=False))
    if len(options) != len(call.args) - 1 or not set(names[:needed]) <= set(options) <= set(names):
        usage = ", ".join(["x", *(f"{name}=" for name in names)])
        raise BdpremError(f"{call.text} has the wrong arguments. It takes {call.value}({usage}).")
    return call.args[0], options
