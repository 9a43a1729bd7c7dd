"""Terms to a matrix with named columns, coding categories against their first level."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product
from math import prod
from typing import NamedTuple

import numpy as np

from .. import limits
from ..errors import BdpremError
from ..tables.columns import name_rows
from .syntax import Node
from .terms import Term
from .variables import LOGICAL, Variables


class Factor(NamedTuple):
    """One of the things that a column multiplies: a level's indicator, or a column of numbers.

    A logical variable is a column of 0 and 1. Where both its levels are kept, `truth` says which.
    """

    node: Node
    position: int = 0
    contrast: bool = False
    truth: bool | None = None


Column = tuple[Factor, ...]


def layout(terms: tuple[Term, ...], variables: Variables) -> dict[str, Column]:
    """The columns of these terms by name, a term's first variable changing fastest."""
    columns: list[Column] = []
    logical = logicals_to_code(terms, variables)
    for block in _blocks(terms, variables, logical):
        factors = [
            [Factor(node, truth=False), Factor(node, truth=True)]
            if node in logical and not contrast
            else _factors(node, contrast and node not in logical, variables)
            for node, contrast in block.items()
        ]
        _check_size(len(variables.frame), len(columns) + prod(map(len, factors)))
        columns += [column[::-1] for column in product(*factors[::-1])]
    names = [":".join(_name(f, variables) for f in column) or "Intercept" for column in columns]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise BdpremError(
            f"Two terms would both be called {repeated[0]!r}. Drop one, or rename its column."
        )
    return dict(zip(names, columns, strict=True))


def logicals_to_code(terms: tuple[Term, ...], variables: Variables) -> set[Node]:
    """The logical variables, if as categories they span more than they would as 0 and 1."""
    texts = variables.learned.get(LOGICAL, [])
    logical = {node for term in terms for node in term if node.text in texts}
    as_categories, as_numbers = (
        {frozenset(piece) for term in terms for piece in _pieces(term, variables, coded)}
        for coded in (logical, set())
    )
    return logical if as_categories != as_numbers else set()


def fill(columns: dict[str, Column], variables: Variables) -> np.ndarray:
    """The matrix of those columns."""
    matrix = np.ones((len(variables.frame), len(columns)))
    for j, (name, column) in enumerate(columns.items()):
        values = np.ones(len(matrix))
        for node, position, _, truth in column:
            variable = variables[node]
            with np.errstate(all="ignore"):
                if variable.levels:
                    values *= variable.values == position
                elif truth is False:
                    values *= variable.values == 0
                elif variable.values.ndim > 1:
                    values *= variable.values[:, position]
                else:
                    values *= variable.values
        if (bad := ~(np.abs(values) < 1e150)).any():  # beyond this a variance overflows
            raise BdpremError(
                f"{name} is too large to compute with in {name_rows(variables.frame.index[bad])}. "
                "Correct those rows, or rescale it."
            )
        matrix[:, j] = values + 0.0  # so that -0.0 and 0.0 give one digest
    return matrix


def meaning(column: Column, variables: Variables) -> str:
    """What a column measures, with the reference levels and constants that its name leaves out."""
    parts = []
    for factor in column:
        text, levels = _name(factor, variables), variables[factor.node].levels
        if factor.contrast:
            text += f" against {levels[0]!r}"
        if factor.truth:
            text += "[TRUE]"
        for node in factor.node.walk():
            constants = variables.learned.get(node.text, []) if node.kind == "call" else []
            constants = variables.learned.get(f"breaks of {node.text}", constants)
            if constants and not isinstance(constants[0], str):
                text += f" with {node.value} constants {', '.join(f'{c:.10g}' for c in constants)}"
        parts.append(text)
    return " by ".join(sorted(parts)) or "Intercept"


def _check_size(rows: int, terms: int) -> None:
    if terms > limits.MAX_TERMS:
        raise BdpremError(
            f"The formula's categories and interactions make at least {terms:,} terms, and the "
            f"limit is {limits.MAX_TERMS:,}. Use fewer interactions, or merge levels."
        )
    if rows * terms > limits.MAX_CELLS:
        raise BdpremError(
            f"{rows:,} rows by {terms:,} terms or more is past the limit of "
            f"{limits.MAX_CELLS:,} cells. Use fewer rows or terms."
        )


def _pieces(term: Term, variables: Variables, logical: set[Node]) -> Iterator[dict[Node, bool]]:
    """The term's numbers with each subset of its categories, the whole set last."""
    categories = [node for node in term if variables[node].levels or node in logical]
    numbers = dict.fromkeys((node for node in term if node not in categories), False)
    for size in range(len(categories) + 1):
        for subset in combinations(categories, size):
            yield numbers | dict.fromkeys(subset, True)


def _blocks(
    terms: tuple[Term, ...], variables: Variables, logical: set[Node]
) -> Iterator[dict[Node, bool]]:
    """Decide which categories of each term drop their first level (True) and which keep all.

    With every level kept, a term spans one piece for each subset of its categories, each piece
    being a product of contrasts. A term gets the pieces that no earlier term has. Two pieces
    that differ by one category are then the same as one in which that category keeps all levels.
    """
    spanned: set[frozenset[Node]] = set()
    for term in terms:
        every = list(_pieces(term, variables, logical))
        categories = [node for node in term if every[-1][node]]
        pieces = [piece for piece in every if frozenset(piece) not in spanned]
        spanned.update(map(frozenset, pieces))
        for category in categories:
            for piece in [piece for piece in pieces if category not in piece]:
                if (partner := piece | {category: True}) in pieces:
                    pieces[pieces.index(partner)][category] = False
                    pieces.remove(piece)
        for piece in pieces:
            yield {node: piece[node] for node in term if node in piece}


def _factors(node: Node, contrast: bool, variables: Variables) -> list[Factor]:
    variable = variables[node]
    width = len(variable.levels) or prod(variable.values.shape[1:])
    return [Factor(node, position, contrast) for position in range(int(contrast), width)]


def _name(factor: Factor, variables: Variables) -> str:
    variable = variables[factor.node]
    if variable.levels:
        return f"{variable.name}[{variable.levels[factor.position]}]"
    if factor.truth is False:
        return f"{variable.name}[FALSE]"
    return f"{variable.name}[{factor.position + 1}]" if variable.values.ndim > 1 else variable.name
