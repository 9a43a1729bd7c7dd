"""The algebra of model formulas: a tree to its response, terms, offsets and random effects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import chain

from .. import limits
from ..errors import BdpremError
from ..regressions import Regression
from .functions import CATEGORY_FUNCTIONS, check_calls
from .syntax import Node, parse

Term = tuple[Node, ...]
"""The variables that a term multiplies. The intercept has none."""

_EXAMPLE = "'visits ~ arm * wave + (1 | person)'"


@dataclass(frozen=True)
class Bar:
    """Random effects for each combination of the `columns`, a grouping factor with this `name`."""

    name: str
    columns: tuple[str, ...]
    terms: tuple[Term, ...]
    correlated: bool = True
    merged: bool = False  # whether it was written as several brackets


@dataclass(frozen=True)
class Formula:
    """What a formula asks for. Terms run from the intercept to the highest interactions."""

    response: Node | None = None
    fixed: tuple[Term, ...] = ()
    offsets: tuple[Node, ...] = ()
    bars: tuple[Bar, ...] = ()

    @property
    def random(self) -> list[Term]:
        """The terms of all the random effects."""
        return [term for bar in self.bars for term in bar.terms]


def mean_formula(text: object) -> Formula:
    """Read the formula of the true count's mean."""
    formula = _read(text, "formula")
    response = formula.response
    if response is None or not response.columns():
        raise BdpremError(
            f"The formula needs the reported count on the left of ~, as in {_EXAMPLE}."
        )
    if response.kind == "list":
        raise BdpremError(
            f"The left of ~ must be one count, but is {response.text}. Fit a model to each, or for "
            "the two ends of a band write interval(low, high)."
        )
    if response.kind not in ("name", "call"):
        raise BdpremError(
            f"The left of ~ must be one count, but is {response.text}. "
            "Put arithmetic inside I(), as in I(a + b)."
        )
    return formula


def other_formula(text: object, regression: Regression) -> Formula:
    """Read the formula of a regression other than the mean."""
    formula, the = _read(text, regression.part), f"The {regression.part} formula"
    if formula.response is not None:
        raise BdpremError(f"{the} takes nothing on the left of ~. Write it as '~ mode'.")
    if formula.offsets:
        raise BdpremError(f"{the} cannot have an offset. Offsets belong to the mean.")
    if formula.random and not regression.effects:
        raise BdpremError(f"{the} cannot have random effects. Leave out the brackets with a bar.")
    return formula


def _read(text: object, argument: str) -> Formula:
    if not isinstance(text, str):
        raise BdpremError(
            f"{argument} must be text, such as {_EXAMPLE}, not {type(text).__name__}."
        )
    response, right = None, parse(text)
    check_calls(right)
    if right.kind == "prefix" and right.value == "~":
        right = right.args[0]
    elif right.operators == ("~",):
        response, right = right.args
    expansion = _Expansion()
    fixed = expansion.with_intercept(right)
    if not fixed:
        raise BdpremError(f"{argument}={text!r} leaves no fixed term. Keep the intercept at least.")
    return Formula(response, fixed, tuple(expansion.offsets), _random_effects(expansion.bars))


def _random_effects(nodes: list[Node]) -> tuple[Bar, ...]:
    """One bar for each factor. Brackets of a single term each are the same as one with ||."""
    found: dict[frozenset[str], Bar] = {}
    for node in nodes:
        if len(node.args) > 2:
            raise BdpremError(
                f"({node.text}) needs plain terms before a single bar, such as 1 + wave. Effects "
                "that are correlated between formulas are not supported."
            )
        inner = _Expansion()
        terms = inner.with_intercept(node.args[0])
        if inner.bars or inner.offsets or not terms:
            raise BdpremError(f"({node.text}) needs plain terms before the bar, such as 1 + wave.")
        for name, columns in _factors(node.args[1], node):
            bar = Bar(name, columns, terms, node.operators == ("|",))
            if (old := found.get(frozenset(columns))) is not None:
                both = sorted((*old.terms, *terms), key=len)
                joint = any(each.correlated and len(each.terms) > 1 for each in (old, bar))
                if joint or len(set(both)) < len(both):
                    raise BdpremError(
                        f"The random effects of {name!r} are all correlated or all uncorrelated, "
                        f"and each is written once. Write (1 + x | {name}) or (1 + x || {name})."
                    )
                bar = replace(old, terms=tuple(both), correlated=False, merged=True)
            found[frozenset(columns)] = bar
    plain = {bar.name for bar in found.values() if len(bar.columns) == 1}
    return tuple(
        replace(bar, name=":".join(bar.columns)) if bar.name in plain else bar
        for bar in found.values()
    )


def _factors(node: Node, bar: Node) -> list[tuple[str, tuple[str, ...]]]:
    """The names and columns of the factors after a bar, the outermost first."""
    unwrapped = node.kind == "call" and node.value in CATEGORY_FUNCTIONS
    if (unwrapped or node.kind == "brackets") and len(node.args) == 1:
        return _factors(node.args[0], bar)
    if node.kind == "name":
        return [(node.value, (node.value,))]
    if not node.operators or set(node.operators) - {"/", ":"}:
        raise BdpremError(
            f"({bar.text}) cannot be honoured. After the bar, name the grouping factor's column, "
            "or several as in site/person or site:person."
        )
    found = _factors(node.args[0], bar)
    for operator, arg in zip(node.operators, node.args[1:], strict=True):
        (name, outer), inner = found[-1], _factors(arg, bar)
        if operator == ":":
            found, inner = found[:-1], [(f"{name}:{own}", columns) for own, columns in inner]
        found += [(own, tuple(dict.fromkeys(outer + columns))) for own, columns in inner]
    return found


class _Expansion:
    """Expands one side of a formula, setting its offsets and random effects aside."""

    def __init__(self) -> None:
        self.intercept = True
        self.products = 0
        self.offsets: list[Node] = []
        self.bars: list[Node] = []

    def with_intercept(self, node: Node) -> tuple[Term, ...]:
        terms = sorted(self.expand(node, sign=1), key=len)
        return ((), *terms) if self.intercept else tuple(terms)

    def expand(self, node: Node, sign: int) -> list[Term]:
        """`sign` is 1 where terms are added, -1 where removed, and 0 inside an interaction."""
        first = node.operators[0] if node.operators else None
        if node.kind == "brackets":
            inner = node.args[0]
            if inner.operators[:1] not in (("|",), ("||",)):
                return self.expand(inner, sign)
            return self.set_aside(self.bars, inner, sign, f"The random effects {node.text}")
        if node.kind == "call" and node.value == "offset":
            if len(node.args) != 1:
                raise BdpremError(f"{node.text} needs one argument, as in offset(log(days)).")
            return self.set_aside(self.offsets, node.args[0], sign, node.text)
        if node.kind == "number" and node.value in ("0", "1") and sign:
            self.intercept = (node.value == "1") == (sign > 0)
            return []
        if node.kind == "name" and node.value == ".":
            raise BdpremError("A formula cannot use . for all other columns. Name each one.")
        if node.kind in ("name", "call") and node.columns():
            return [(node,)]
        if node.kind == "prefix" and node.value in "+-":
            return self.add([node.value], node.args, sign)
        if first in ("+", "-"):
            return self.add(["+", *node.operators], node.args, sign)
        if first in ("*", "/", ":"):
            return self.multiply(node)
        if first == "^":
            return self.power(node)
        if first in ("|", "||"):
            raise BdpremError(f"Random effects go in brackets of their own, as in {_EXAMPLE}.")
        if "~" in (first, node.value):
            raise BdpremError(f"A formula has one ~, as in {_EXAMPLE}.")
        raise BdpremError(
            f"{node.text} cannot be a term. Arithmetic and comparisons of columns go inside I(), "
            "as in I(age / 10), and a name with spaces goes in `backticks`."
        )

    def set_aside(self, pile: list[Node], node: Node, sign: int, what: str) -> list[Term]:
        if sign != 1:
            raise BdpremError(f"{what} can only be added to a formula, with +.")
        if node not in pile:
            pile.append(node)
        return []

    def add(self, operators: list[str], args: tuple[Node, ...], sign: int) -> list[Term]:
        terms: dict[frozenset[Node], Term] = {}
        for operator, arg in zip(operators, args, strict=True):
            for term in self.expand(arg, sign if operator == "+" else -sign):
                if operator == "+":
                    terms.setdefault(frozenset(term), term)
                else:
                    terms.pop(frozenset(term), None)
            _check_size(len(terms))
        return list(terms.values())

    def multiply(self, node: Node) -> list[Term]:
        left = self.expand(node.args[0], 0)
        for operator, arg in zip(node.operators, node.args[1:], strict=True):
            right = self.expand(arg, 0)
            outer = [tuple(chain(*left))] if operator == "/" else left
            kept = {"*": left + right, "/": left, ":": []}[operator]
            left = self.cross(outer, right, kept)
        return left

    def power(self, node: Node) -> list[Term]:
        base, order = self.expand(node.args[0], 0), node.args[-1]
        whole = order.kind == "number" and order.value in list("123456789")
        if len(base) < 2 or len(node.args) > 2 or not whole:
            raise BdpremError(
                "In a formula ^ gives the interactions of several terms, as in (a + b + c)^2. "
                f"For a power write I({node.text})."
            )
        terms = base
        for _ in range(int(order.value) - 1):
            terms = self.cross(terms, base, [])
        return terms

    def cross(self, left: list[Term], right: list[Term], kept: list[Term]) -> list[Term]:
        # Products that repeat earlier ones add no term, so the work needs a bound of its own.
        self.products += len(kept) + len(left) * len(right)
        _check_size(self.products // 100)
        return _distinct(chain(kept, (a + b for a in left for b in right)))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    seen: dict[frozenset[Node], Term] = {}
    for term in terms:
        variables = frozenset(term)
        if len(variables) > limits.MAX_INTERACTION:
            raise BdpremError(
                f"The formula has an interaction of {len(variables)} variables, and the limit is "
                f"{limits.MAX_INTERACTION}. Use + in place of some * or :."
            )
        seen.setdefault(variables, tuple(dict.fromkeys(term)))
        _check_size(len(seen))
    return list(seen.values())


def _check_size(terms: int) -> None:
    if terms > limits.MAX_TERMS:
        raise BdpremError(
            f"The formula expands to more than {limits.MAX_TERMS:,} terms, which is the limit. "
            "Use fewer interactions."
        )
