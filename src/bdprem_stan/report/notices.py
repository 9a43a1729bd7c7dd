"""The notices that head the page: what a fit misses, and what looked wrong in its data or prior."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

from ..analysis.checks.misfit import misfits
from ..fit.fit import Fit
from .blocks import Block, alarm, of_fits
from .once import explained

_HEAPS = "heaping=["


def notices(fits: Mapping[str, Fit], identifiers: bool) -> Iterator[Block]:
    """Each notice once, with the fits that it concerns. Misfits come first."""
    missed: dict[str, list[str]] = {}
    earlier: dict[str, list[str]] = {}
    try:
        for name, fit in fits.items():
            for notice in misfits(fit):
                missed.setdefault(notice, []).append(name)
    finally:  # a fit that ran away cannot be simulated from, and the data may say why
        heaped = [name for notice, names in missed.items() if _HEAPS in notice for name in names]
        for name, fit in fits.items():
            for notice in fit.model.notices:
                if not (_HEAPS in notice and name in heaped):
                    earlier.setdefault(notice, []).append(name)
        for notice, names in (missed | earlier).items():
            whose = of_fits(names, fits) * (len(names) < len(fits))
            yield alarm(
                whose + (notice if identifiers else anonymous(notice)), explained(notice, names)
            )


def anonymous(notice: str) -> str:
    """The notice without the subjects or rows that it names. Rows are often labelled by subject."""
    notice = re.sub(r"( in|:) (?:row|line)s? .*\. ", r"\1 some rows. ", notice, flags=re.S)
    return re.sub(r"^The records of .* are not checked", "Some records are not checked", notice)
