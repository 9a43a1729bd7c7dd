"""How far the records bear out each part of a model, and what is left to the prior."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..design import Design, aliased
from ..design.rows import Block
from ..errors import first_few, joined
from ..fit.fit import Fit
from ..prior.identification import checked_rows
from ..regressions import REGRESSIONS
from ..tables.columns import label
from .units import counted

_FEW = 5  # records, for one coefficient of the bias or the false reports
_MOSTLY = 0.5  # of the prior's variance, left in the posterior


def unchecked(design: Design, block: Block) -> list[str]:
    """The terms of a block that its rows with a report and a record cannot tell apart."""
    groups = aliased(block.matrix[checked_rows(design, block)], block.terms)
    return [term for term in block.terms if any(term in group for group in groups)]


def scarce(design: Design, block: Block, least: int) -> dict[str, int]:
    """The terms that fewer than `least` such rows bear on, each with the number that do."""
    matrix, found = block.matrix[checked_rows(design, block)], {}
    for term, column in zip(block.terms, matrix.T, strict=True):
        counts = np.unique(column, return_counts=True)[1]
        # A term that varies is told by the rows that differ from its commonest value.
        rows = len(column) - counts.max() if len(counts) > 1 else len(column)
        if rows < least:
            found[term] = int(rows)
    return found


def gaps(fit: Fit, part: str) -> list[str]:
    """Sentences on whatever of the bias, or of the false reports, the records do not determine."""
    design = fit.model.design
    block = design.rows.blocks[REGRESSIONS[part].coefficients]
    checked, found = checked_rows(design, block), []

    def names(terms: list[str]) -> str:
        return first_few([f"{block.name}[{term}]" for term in terms])

    lacking = unchecked(design, block)
    lonely = [
        each.variance
        for each in design.rows.effects_of(part)
        if np.unique(design.rows.levels[str(each.factor)][checked]).size < 2
    ]
    if lacking or lonely:
        listed = joined(filter(None, [names(lacking), *lonely]))
        found.append(
            f"The rows with both a report and a record do not determine {listed}, so what is shown "
            "for that rests on the prior and on the model's form."
        )
    held = [term for term in _held_by_prior(fit, block) if term not in lacking]
    if held:
        found.append(f"The prior says more of {names(held)} than the data do.")
    few = {t: n for t, n in scarce(design, block, _FEW).items() if t not in lacking + held}
    if few:
        most = counted(max(few.values()), "record")
        found.append(f"The estimate of {names(list(few))} rests on no more than {most}.")
    return found


def _held_by_prior(fit: Fit, block: Block) -> Iterator[str]:
    prior, posterior = fit.model.prior.table()["sd"], fit.posterior[block.name].var(axis=(0, 1))
    for term, variance in zip(block.terms, posterior, strict=True):
        if variance > _MOSTLY * prior[f"{block.name}[{term}]"] ** 2:
            yield term


def is_assumed(design: Design, part: str) -> bool:
    """Whether no record at all bears on the bias, or on the false reports."""
    return not checked_rows(design, design.rows.blocks[REGRESSIONS[part].coefficients]).any()


def unrecorded_values(design: Design, column: str) -> list[str]:
    """The values of a column at which no record bears on the bias."""
    values = design.frame[column]
    seen = set(values[checked_rows(design, design.rows.blocks["bias"])])
    return [label(value) for value in values.drop_duplicates().sort_values() if value not in seen]
