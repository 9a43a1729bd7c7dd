"""The warnings that an effect disagrees with the data, which are no fault of the sampler."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping

from ..fit.fit import Fit
from .blocks import Block, Text, alarm, of_fits, of_some
from .once import explained

_DOUBT = re.compile(r"effect of (.+?) (?:on the mean (may be wrong)|is too narrow)", re.DOTALL)


def is_of_an_effect(warning: str) -> bool:
    """Whether one of a fit's warnings is of this kind."""
    return _DOUBT.search(warning) is not None


def alarms(fits: Mapping[str, Fit], chosen: Callable[[str], bool]) -> Iterator[Block]:
    """Each of the chosen warnings once, with the fits that have it."""
    having: dict[str, list[str]] = {}
    for name, fit in fits.items():
        for warning in filter(chosen, dict.fromkeys(fit.warnings)):
            having.setdefault(warning, []).append(name)
    for warning, names in having.items():
        yield alarm(of_fits(names, fits) + warning, explained(warning, names))


def caveats(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """What goes before a table of effects that such a warning concerns."""
    having: dict[str, list[str]] = {}
    for name, fit in fits.items():
        faults = [
            f"The effect of {found[1]} may be off."
            if found[2]
            else f"The data support a wider interval for {found[1]}."
            for found in filter(None, map(_DOUBT.search, fit.warnings))
        ]
        if faults:
            having.setdefault(" ".join(faults), []).append(name)
    for faults_said, names in having.items():
        yield Text(
            f"{of_some(names, fits)}Do not quote the figures below as they stand. {faults_said} "
            "The box at the top of the page gives what the data say without the model's variance "
            "rule.",
            "note",
        )
