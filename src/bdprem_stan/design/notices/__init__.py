"""Signs that the data are not what the user thinks they are. Each gives a message, not an error.

Reports print these, so they give the rows of a subject and never its identifier.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import pandas as pd

from ...tables.columns import is_category
from ..design import Design
from . import bands, ceilings, codes, heaps, responses, spellings, surveys, visits
from .ceilings import suggested_ceiling
from .losses import lost_values
from .nesting import doubtful_subject

__all__ = ["doubtful_subject", "lost_values", "of_design", "of_parts", "suggested_ceiling"]


def of_design(
    design: Design, table: pd.DataFrame, raw: pd.DataFrame, measured: set[str]
) -> Iterator[str]:
    """What looks wrong in a design.

    `table` holds its rows with all of the user's columns, and `raw` its own columns before they
    were cleaned. Those in `measured` are used other than as labels.
    """
    spec, variables = design.spec, design.spec.variables(design.frame)
    nodes = dict.fromkeys(chain(*chain(*spec.terms().values())))
    categories = {node: variables[node] for node in nodes if variables[node].levels}
    identifiers = [each for each in categories.values() if spellings.is_identifier(each, design)]
    private = {*design.spec.identifiers, *(each.name for each in identifiers)}

    yield from surveys.notices(design, table)
    yield from spellings.numbers_as_text(raw, design.frame, measured)
    for name in raw.columns:
        column = design.frame[name]
        if name in (*spec.left.labels, spec.recorded):
            yield from codes.among_counts(name, design, table)
        elif is_category(column):
            if spec.left.is_labelled and name in spec.outcomes:
                continue
            yield from spellings.similar(column, shown=name not in private)
            strays = spellings.not_subjects if name in private else spellings.non_answers
            yield from strays(column)
        elif name not in design.spec.identifiers:
            yield from codes.missing_codes(column, design, table)
    yield from codes.bounds_called_missing(design)
    for node, category in categories.items():
        if category.name not in private:
            yield from spellings.out_of_order(node, category, raw, design)
            yield from spellings.nearly_equal(category)
    yield from visits.notices(design, table)
    yield from bands.notices(design)
    yield from of_parts(design)
    yield from responses.unbounded(design, variables, private)
    for each in identifiers:
        yield (
            f"{each.name!r} is used as a category, and has {len(each.levels)} levels in "
            f"{len(design.y):,} rows. If it is an identifier or a measurement, that is probably "
            "a mistake."
        )
    yield from responses.exposures(design, variables)


def of_parts(design: Design) -> Iterator[str]:
    """Those of the notices that ask for a part which the model lacks."""
    yield from ceilings.undeclared(design)
    yield from heaps.heaping(design)
