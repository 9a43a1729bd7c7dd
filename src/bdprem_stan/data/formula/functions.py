"""Everything that a formula may call. A name that is not in these tables is refused."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from bdprem_stan.data.formula.bases import BASES
from bdprem_stan.data.formula.syntax import Node
from bdprem_stan.errors import BdpremError, did_you_mean

OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "&": np.logical_and,
    "|": np.logical_or,
}
PREFIXES: dict[str, Callable[..., Any]] = {"+": np.positive, "-": np.negative, "!": np.logical_not}

ROW_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    "I": (np.positive, 1),
    "abs": (np.abs, 1),
    "ceiling": (np.ceil, 1),
    "cos": (np.cos, 1),
    "exp": (np.exp, 1),
    "floor": (np.floor, 1),
    "ifelse": (np.where, 3),
    "log": (np.log, 1),
    "log10": (np.log10, 1),
    "log1p": (np.log1p, 1),
    "log2": (np.log2, 1),
    "pmax": (np.maximum, 2),
    "pmin": (np.minimum, 2),
    "round": (np.round, 1),
    "sin": (np.sin, 1),
    "sqrt": (np.sqrt, 1),
}
"""Functions of one row at a time, each with its number of arguments."""

CATEGORY_FUNCTIONS = ("C", "factor", "as.factor", "relevel")

FUNCTIONS = (*ROW_FUNCTIONS, *BASES, *CATEGORY_FUNCTIONS, "offset")


def function_name(call: Node) -> str:
    """The function that a call names; `np.log` is another spelling of `log`."""
    short = call.value.removeprefix("np.")
    return short if short in ROW_FUNCTIONS else call.value


def check_calls(tree: Node) -> None:
    """Refuse a formula that names any other function."""
    for node in tree.walk():
        if node.kind == "call" and function_name(node) not in FUNCTIONS:
            raise BdpremError(
                f"A formula cannot call {node.value}().{did_you_mean(node.value, FUNCTIONS)} "
                "Anything else can be computed as a column of the data."
            )
