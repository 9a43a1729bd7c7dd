"""The words in a prior's sources that say which model it was meant for."""

from __future__ import annotations

import re

from ..regressions import CEILING, RECALL

EARLIER = "earlier fit"  # how the sources of from_previous begin
ASSUMED = "assumed in an earlier fit"
VOUCHED = "for any model"
ON_ODDS = "; log odds"  # ends the source of a term of the mean that was stated for a ceiling


def stamped(source: str) -> set[str]:
    """The parts that a parameter of an earlier fit was fitted beside."""
    found = re.search(r", with ([a-z_ ]+)", source.partition(", from ")[0])
    return set(found[1].split(" and ")) if found else set()


def names_a_scale(source: str) -> bool:
    """Whether a source says that its term is not on the paper's scale."""
    if source.startswith((EARLIER, ASSUMED)):
        return bool(stamped(source) & {CEILING, RECALL.part})
    return source.endswith(ON_ODDS)
