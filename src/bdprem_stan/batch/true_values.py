"""Which parameters of a fitted model stand for one of the model that made the data.

A name does not settle that: without its site, a person's variance takes in the site's too.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..design import Design
from ..design.grouping import find_factor
from ..design.rows import Block, variance_entries
from ..errors import BdpremError
from ..formulas.matrix import meaning
from ..model.model import Model
from ..regressions import (
    BIAS,
    BIRTH_DEATH,
    DISPERSION,
    HEAPING,
    MEAN,
    RECALL,
    REPORTING,
    VARIANCES,
    Regression,
)

Values = Mapping[str, float]


def as_summarized(values: Values, design: Design) -> dict[str, float]:
    """The values under a summary's names, in which the subject's variance has no factor."""
    found = {}
    for name, value in values.items():
        block, bracket, entry = name.partition("[")
        own, _, factor = block.partition("|")
        if factor and own in VARIANCES:
            key = design.spec.key(find_factor(factor, design.spec.factors, f"The truth's {own}"))
            name = f"{own}|{key}".removesuffix("|") + bracket + entry
        if name in found:
            raise BdpremError(f"The truth gives {name} twice, under two names. Keep one.")
        found[name] = value
    return found


def true_values(fitted: Model, source: Model, values: Values) -> dict[str, float]:
    """The true value of each of the fitted model's parameters that has one."""
    found: dict[str, float] = {}
    ours, theirs = fitted.design, source.design
    for block in ours.rows.fixed:
        regression = block.regression
        if block.name not in theirs.rows.blocks:
            continue
        if regression == HEAPING:  # each multiple's weight is against the others'
            if ours.spec.heaping == theirs.spec.heaping:
                found |= {name: values[name] for name in values if name.startswith("heaping[")}
        elif not _same_scale(ours, theirs, regression):
            continue
        elif regression == RECALL:
            names = (f"{block.name}[{term}]" for term in block.terms)
            found |= {name: values[name] for name in names if name in values}
        elif _same_quantity(fitted, source, regression):
            found |= _coefficients(block, ours, theirs, values)
            found |= _variances(regression, ours, theirs, values)
    return found


def _same_scale(ours: Design, theirs: Design, regression: Regression) -> bool:
    """A ceiling puts the true counts on the scale of its odds, and an estimate's errors too."""
    a, b = ours.rows.ceiling, theirs.rows.ceiling
    same_ceiling = a is b if a is None or b is None else np.array_equal(a, b[_rows(ours, theirs)])
    if regression in (REPORTING, BIAS, RECALL):
        recall = ours.spec.recall
        return recall == theirs.spec.recall and (same_ceiling or recall == BIRTH_DEATH)
    return same_ceiling or regression not in (MEAN, DISPERSION)


def _same_quantity(fitted: Model, source: Model, regression: Regression) -> bool:
    """The NB1's dispersion is the birth-death rate only where nothing else adds to the spread."""
    spread = [model.composition.is_spread(regression.part) for model in (fitted, source)]
    alike = fitted.composition.regressions == source.composition.regressions
    return spread[0] == spread[1] or (alike and source.design.spec.out_of is None)


def _meanings(design: Design, block: Block) -> list[str]:
    return [meaning(column, design.variables) for column in design.layouts[block.name].values()]


def _coefficients(
    block: Block, ours: Design, theirs: Design, values: Values
) -> Iterator[tuple[str, float]]:
    """Terms that are coded alike, unless they hold where a term that was left out is zero."""
    terms = dict(zip(_meanings(ours, block), block.terms, strict=True))
    true = [
        (
            meaning(column, theirs.variables),
            {name.casefold() for factor in column for name in factor.node.columns()},
            values[f"{block.name}[{term}]"],
        )
        for term, column in theirs.layouts[block.name].items()
    ]
    left_out = [columns for text, columns, value in true if value and text not in terms]
    if block.regression == MEAN and not np.allclose(
        ours.offset, theirs.offset[_rows(ours, theirs)]
    ):
        left_out.append(set())  # which the intercept takes in
    for text, columns, value in true:
        if text in terms and not any(columns <= other for other in left_out):
            yield f"{block.name}[{terms[text]}]", value


def _variances(
    regression: Regression, ours: Design, theirs: Design, values: Values
) -> dict[str, float]:
    """Those of factors that group the rows alike, unless effects that vary were left out."""
    found: dict[str, float] = {}
    rows = _rows(ours, theirs)
    for true in theirs.rows.effects_of(regression.part):
        entries = variance_entries(true.variance, true.terms, true.correlated)
        by_place = {at: values[name] for name, at in entries.items()}
        levels = theirs.rows.levels[str(true.factor)][rows]
        alike = (
            block
            for block in ours.rows.effects_of(regression.part)
            if _meanings(ours, block) == _meanings(theirs, true)
            and _same_groups(ours.rows.levels[str(block.factor)], levels)
        )
        if block := next(alike, None):
            own = variance_entries(block.variance, block.terms, block.correlated)
            found |= {name: by_place.get(at, 0.0) for name, at in own.items()}
        elif any(by_place.values()):
            return {}
    return found


def _rows(ours: Design, theirs: Design) -> np.ndarray:
    return theirs.frame.index.get_indexer(ours.frame.index)


def _same_groups(a: np.ndarray, b: np.ndarray) -> bool:
    return np.unique(a).size == np.unique(b).size == np.unique([a, b], axis=1).shape[1]
