"""Value labels: where a frame keeps them, and what one says about its code."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from . import numbers, worded_numbers

EITHER = " | "  # Parts the labels of a code that has several, in columns that were stacked.
_KEY, _BY_VISIT = "value_labels", "value_labels_by_visit"
_WORDS = {
    "none|never|zero|nil|not at all": 0,
    "once|one": 1,
    "twice|two": 2,
    **{word: n for n, word in enumerate(["three", "four", "five", "six", "seven"], 3)},
    **{word: n for n, word in enumerate(["eight", "nine", "ten", "eleven", "twelve"], 8)},
}
_NUMBER = re.compile(rf"-?\d+(?:[.,]\d+)*|(?:{'|'.join(_WORDS)})\b", re.IGNORECASE)
_BOUND = re.compile(
    r"[<>=\u2264\u2265]+\s*|(?:(?:more|less|fewer|greater) than|over|under|at \w+st|up to) ",
    re.IGNORECASE,
)
_BAND = re.compile(
    rf"^\s*(?:[-\u2013/]|to|or)\s*(?:{_NUMBER.pattern})|\+|\bplus\b"
    r"|(?:\b(?:or|and)|[&/]) ?"
    r"(?:more|over|above|higher|greater|older|up|upwards?|beyond|less|fewer|lower|under|below)\b"
    r"|[<>\u2264\u2265]|\b(?:top.?cod|capp|censor|truncat|max|at least|upwards)"
    r"|\b(?:mehr|m[a\u00e1]s|mais|meer|mer|pi\u00f9|fler)\b",
    re.IGNORECASE,
)


class _Shared(dict[str, Any]):
    """pandas copies `attrs` at every step, which for a survey's labels would take minutes."""

    def __deepcopy__(self, memo: Any) -> _Shared:
        return self


def attach(table: pd.DataFrame, labels: Mapping[str, dict[str, str]]) -> pd.DataFrame:
    """Keep each column's labels, by code, with the table. Codes are text, as JSON needs."""
    table.attrs.pop(_KEY, None)
    if kept := _Shared({name: each for name, each in labels.items() if each}):
        table.attrs[_KEY] = kept
    return table


def labels_of(table: pd.DataFrame, position: int) -> dict[str, str]:
    """A column's labels by code. Those of a category are spelled as its levels are."""
    every = table.attrs.get(_KEY)
    found = every.get(table.columns[position]) if isinstance(every, Mapping) else None
    if not isinstance(found, Mapping):
        return {}
    return {numbers.spell(code): str(label) for code, label in found.items()}


def attach_by_visit(
    table: pd.DataFrame, visit: str, labels: Mapping[str, dict[str, dict[str, str]]]
) -> None:
    """Keep each visit's own labels too, for the stacked columns whose visits disagree."""
    table.attrs.pop(_BY_VISIT, None)
    if labels:
        table.attrs[_BY_VISIT] = _Shared({name: [visit, each] for name, each in labels.items()})


def labels_by_visit(table: pd.DataFrame, position: int) -> tuple[str, dict[str, dict[str, str]]]:
    """The column of visits and each visit's labels, or none if they agree or that column went."""
    visit, labels = table.attrs.get(_BY_VISIT, {}).get(table.columns[position], ("", {}))
    return (visit, labels) if visit in table.columns else ("", {})


def shared_labels(labels: Mapping[str, str]) -> dict[str, str]:
    """The levels such as `Other (3)` and `Other (98)`, each with the label that they share."""
    stems = {
        level: level.removesuffix(f" ({code})")
        for code, each in labels.items()
        for level in each.split(EITHER)
        if level.endswith(f" ({code})")
    }
    uses = Counter(stems.values())
    return {level: stem for level, stem in stems.items() if uses[stem] > 1}


def stated(label: str) -> tuple[float | None, bool]:
    """The number with which a label begins, if any, and whether it is only the end of a band."""
    bound = _BOUND.match(label)
    rest = label[bound.end() :] if bound else label
    if not (first := _NUMBER.match(rest)):
        return None, False
    named = (n for words, n in _WORDS.items() if first[0].lower() in words.split("|"))
    value = next(named, numbers.parse(first[0], max(numbers.proven_marks([first[0]]), default=".")))
    return value, bool(bound or _BAND.search(rest[first.end() :]) or worded_numbers.is_bound(label))
