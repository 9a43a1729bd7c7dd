"""A survey's design, and what it does to each estimate."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from ..fit.fit import Fit
from .blocks import EMPTY, Block, Opening, Table, Text, number, of_some
from .units import units


def designs(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """Each distinct design in words, and each fit's design effects."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name, fit in fits.items():
        if drawn := (design := fit.model.design).survey:
            whom = "the population that the sample was drawn from"
            if drawn.survey.domain:
                whom = f"the part of the population with {drawn.survey.domain}"
            how = "are weighted to describe" if drawn.survey.weights else "are taken to describe"
            opening = (
                f"The estimates {how} {whom}. Their intervals allow for the survey's design, with "
                f"{drawn.degrees_of_freedom:,} degrees of freedom."
            )
            alike.setdefault((opening, "\n".join(design.describe_survey())), []).append(name)
    if not alike:
        return
    for (opening, lines), names in alike.items():
        yield Opening(Text(of_some(names, fits) + opening))
        yield Text(of_some(names, fits) + opening)
        yield Text(lines, "code")
    yield Text(
        "The means, the sources of variation, the checks and any comparison are weighted too. The "
        "account of the data under “The model”, and the pictures of single rows, are of the sample."
    )
    surveyed = {name: fit for name, fit in fits.items() if fit.model.design.survey}
    cells = {name: fit.summary()["design_effect"].map(number) for name, fit in surveyed.items()}
    frame = pd.concat(cells, axis=1, sort=False).fillna(EMPTY).rename_axis("Parameter")
    yield Table(
        "Design effects: each estimate's variance, over what it would be in a simple random sample "
        f"of as many {units(next(iter(surveyed.values())).model.design)}.",
        frame if len(fits) > 1 else frame.set_axis(["Design effect"], axis=1),
    )
