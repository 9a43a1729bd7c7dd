"""Signs of trouble in the labels of a category or of the subjects."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from ...errors import first_few
from ...formulas.syntax import Node
from ...formulas.variables import Variable, declaration
from ...tables import worded_numbers
from ...tables.cells import TOTAL
from ...tables.columns import is_category, name_rows
from ..design import Design

_WITH_UNIT = re.compile(r"\s*-?\d+(?:[.,]\d+)?\s*(?!(?:st|nd|rd|th)\b)[^\W\d]\D*")
_PLACEHOLDER = re.compile(r"#[A-Z/0]+[!?]|unk(nown)?|missing|none|\?+", re.IGNORECASE)
_PADDING = re.compile(r"(?<![\d.,])0+(?=\d)")
_NUMBER = re.compile(r"((?:(?<!\S)-)?[0-9]+(?:\.[0-9]+)?)")


def numbers_as_text(raw: pd.DataFrame, clean: pd.DataFrame, names: set[str]) -> Iterator[str]:
    """Text such as "3" may have been meant as a number or as a label: say which was taken."""
    for name in sorted(names & set(raw.columns)):
        text = not is_category(raw[name]) and pd.api.types.infer_dtype(raw[name]) == "string"
        if text and clean[name].dtype.kind == "f":
            yield (
                f"Column {name!r} holds numbers stored as text, and is used as a number. "
                f"If it is a category, write C({name})."
            )
        levels = list(clean[name].cat.categories) if text and is_category(clean[name]) else []
        if levels and all(map(_WITH_UNIT.fullmatch, levels)):
            yield (
                f"Column {name!r} looks like numbers with units, but is used as a category in "
                f"the order of its text: {first_few(map(repr, levels))}. For a number, remove the "
                f"units; for a category, write C({name}, levels=c(...))."
            )


def non_answers(column: pd.Series) -> Iterator[str]:
    if levels := worded_numbers.non_answers(column.cat.categories):
        yield (
            f"Column {column.name!r} has levels that look like non-answers, and each is fitted as "
            f"a group. To leave them out, use missing_codes={{{column.name!r}: {levels[:5]}}}."
        )


def not_subjects(column: pd.Series) -> Iterator[str]:
    """Identifiers that label a total, or stand in for one that was lost."""
    for pattern, what, advice in (
        (TOTAL, "label a total", "remove it from the data"),
        (_PLACEHOLDER, "hold a placeholder", "restore the identifier, or empty the cell"),
    ):
        if levels := [level for level in column.cat.categories if pattern.fullmatch(level.strip())]:
            yield (
                f"Column {column.name!r} seems to {what}, not a subject, in "
                f"{name_rows(column.index[column.isin(levels)])}. If so, {advice}."
            )


def similar(column: pd.Series, *, shown: bool) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for level in column.cat.categories:
        bare = _PADDING.sub("", unicodedata.normalize("NFKC", level))
        bare = "".join(bare.split()).casefold().rstrip(".")
        alike.setdefault(bare, []).append(level)
    if groups := [each for each in alike.values() if len(each) > 1]:
        first = column.drop_duplicates()
        clashes = (
            " and ".join(map(repr, each)) if shown else name_rows(first.index[first.isin(each)])
            for each in groups[:3]
        )
        more = f"; and {len(groups) - 3} more" if len(groups) > 3 else ""
        yield (
            f"Column {column.name!r} has labels that differ only in case or spaces, leading zeros "
            f"or the like: {'; '.join(clashes)}{more}. They are kept apart; if they are the same, "
            "spell them alike."
        )


def is_identifier(category: Variable, design: Design) -> bool:
    levels = len(category.levels)
    return levels >= 20 and (levels == len(design.subjects) or levels > len(design.y) / 2)


def out_of_order(
    node: Node, category: Variable, raw: pd.DataFrame, design: Design
) -> Iterator[str]:
    """Text puts Week 12 before Week 2. That matters for the reference, and among visits."""
    source, options = declaration(node)
    column = raw.get(source.value) if source.kind == "name" else None
    if options or column is None or is_category(column):
        return
    levels = list(category.levels)
    if levels != sorted(levels) or (node == source and all(map(_WITH_UNIT.fullmatch, levels))):
        return  # numbers are sorted by value, and those with units have a notice of their own
    natural = sorted(levels, key=_by_numbers)
    changes = pd.Series(category.values).groupby(design.subject).nunique().max() > 1
    if natural[0] != levels[0] or (natural != levels and changes):
        yield (
            f"The levels of {category.name!r} are sorted as text, not by their numbers: "
            f"{first_few(map(repr, levels))}. The first is the reference. For the order of the "
            "numbers, make the column a pandas Categorical, or write "
            f"C({source.text}, levels=c({', '.join(map(repr, natural))}))."
        )


def _by_numbers(text: str) -> list[str | float]:
    return [float(piece) if k % 2 else piece for k, piece in enumerate(_NUMBER.split(text))]


def nearly_equal(category: Variable) -> Iterator[str]:
    """Numbers too far apart to be merged as rounding error, and too close to be meant as two."""
    try:
        numbers = sorted(map(float, category.levels))
    except ValueError:
        return
    noise = 1e-14 * max(map(abs, numbers))
    for a, b in pairwise(numbers):
        if 0 < b - a < max(1e-7 * abs(a), noise) and not (a.is_integer() and b.is_integer()):
            yield (
                f"{category.name!r} has the levels {a!r} and {b!r}, which may differ only by "
                "rounding error. They are kept apart; if they are the same, round the column."
            )
            return
