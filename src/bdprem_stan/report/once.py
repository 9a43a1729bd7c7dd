"""A page gives each problem one alarm, and each table once."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

from ..fit.robust.notices import SHIFTED
from .blocks import Block, Opening, Section, Table, Text

_SPREAD = ("spread", "within_sd", "maximum", "zeros")
# The words by which a notice is known, with its own problem and the failed checks that it explains.
_EXPLAINS = {
    SHIFTED: ("effect", "mean"),
    "The model may come nearer to it with dispersion=": ("interval", *_SPREAD),
    "The reports are overdispersed": _SPREAD,
    "heaping=[": ("heaps", "multiples_of_five"),
    "give out_of=": ("ceiling", "maximum"),
}


def explained(notice: str, fits: Iterable[str]) -> list[tuple[str, str]]:
    """The problems that a notice raises for these fits."""
    problems = [each for words, own in _EXPLAINS.items() if words in notice for each in own]
    return [(name, problem) for name in fits for problem in problems]


def alarms(openings: Iterable[Opening]) -> Iterator[Block]:
    """The alarms that say something new."""
    raised: set[tuple[str, str]] = set()
    for each in openings:
        if not (each.problems and each.problems <= raised):
            yield each.block
        raised |= each.problems


def tables(sections: Iterable[Section]) -> Iterator[Section]:
    """The sections, with a pointer in place of each table whose topic has had one."""
    places: dict[Hashable, str] = {}
    for section in sections:
        blocks = list(section.blocks)
        for k, block in enumerate(blocks):
            if not isinstance(block, Table) or block.topic is None:
                continue
            if (place := places.setdefault(block.topic, section.title)) != section.title:
                blocks[k] = Text(f"The table of ratios is under “{place}”.{block.besides}")
        yield replace(section, blocks=blocks)
