"""How the sites, interviewers and levels of any other grouping factor differ."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import plots
from ..analysis.effects.group_effects import group_effects
from ..errors import sentence_case
from ..fit.fit import Fit
from ..model.model import redesigned
from .blocks import Block, Text, first_having, picture
from .effects import ratio_table
from .units import units

_ENDS = 10  # of a long table, this many of the lowest levels and of the highest are shown
_MOST_NAMED = 40


def groups(fits: Mapping[str, Fit], identifiers: bool) -> Iterator[Block]:
    """A table and a picture for each factor but the subject, from the first fit that has one."""
    for fit, whose in first_having(fits, lambda fit: any(fit.model.design.rows.factors)):
        text = (
            f"{whose}Each ratio compares a level with a typical one, and levels with few rows are "
            "drawn towards 1."
        )
        others = [block for block in fit.model.design.rows.random if block.factor]
        if any(len(block.terms) > 1 for block in others):
            text += " An intercept's ratio holds where the random slopes' covariates are zero."
        if not identifiers:
            text += " The levels are numbered by their first ratio, and not named."
        yield Text(text)
        for factor in filter(None, fit.model.design.rows.factors):
            yield from _factor(fit if identifiers else _numbered(fit, factor), factor)


def _numbered(fit: Fit, factor: str) -> Fit:
    """The fit with this factor's levels called by their ranks."""
    design = fit.model.design
    medians = group_effects(fit, factor)["median"].to_numpy()[: len(design.labels[factor])]
    ranks = tuple(f"#{k + 1}" for k in np.argsort(np.argsort(medians, kind="stable")))
    labels = design.labels | {factor: ranks}
    return replace(fit, model=redesigned(fit.model, lambda each: replace(each, labels=labels)))


def _factor(fit: Fit, factor: str) -> Iterator[Block]:
    tables: dict[str, pd.DataFrame] = {}
    for (part, term), rows in group_effects(fit, factor).groupby(level=[1, 2], sort=False):
        own = fit.model.composition.regressions[str(part)]
        name = sentence_case(own.noun) + ("" if own.ratio == "ratio" else f" ({own.ratio})")
        if term != "Intercept":
            name += f", slope of {term}"
        tables[name] = rows.droplevel([0, 1, 2])
    first = next(iter(tables.values())).sort_values("median", kind="stable")
    count, some = len(first), ""
    if count > 2 * _ENDS:
        first = pd.concat([first.head(_ENDS), first.tail(_ENDS)])
        some = f" These are the lowest and highest {_ENDS} of {count:,} levels."
    what = f" in the {name[0].lower()}{name[1:]}" if len(tables) == 1 else ""
    shown = {name: rows.loc[first.index] for name, rows in tables.items()}
    table = ratio_table(f"Ratios to a typical {factor}{what}", shown, factor, some)
    for column, header in (("subjects", units(fit.model.design)), ("rows", "rows")):
        table.add(header[0].upper() + header[1:], first[column].map("{:,}".format))
    yield table
    yield picture(
        f"The levels of {factor}, in order. Points are posterior medians, and are filled where the "
        "interval excludes 1.",
        lambda axes: plots.group_effects(fit, factor, ax=axes),
        (3.6 if len(tables) > 1 else 5.4, 1.1 + 0.15 * (count if count <= _MOST_NAMED else 20)),
        count=len(tables),
        columns=2,
    )
