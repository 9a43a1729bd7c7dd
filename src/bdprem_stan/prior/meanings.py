"""How the parts that a model has change what its other parameters mean.

Without `bias`, alpha is the log of the mean report, and with it the log of the mean true count. So
a prior from an earlier fit names in its sources the parts that each parameter was fitted beside,
and a model with other parts does not take it over.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from ..design import Design
from ..design.rows import Block
from ..errors import first_few, joined
from ..regressions import BIAS, DISPERSION, FALSE_REPORTS, MEAN, REPORTING
from .coefficients import Coefficients
from .prior import Prior

EARLIER = "earlier fit"  # how the sources of from_previous begin
VOUCHED = "for any model"

# The regressions that take in a part's share of the reports, in a model that lacks the part.
_TAKEN_IN_BY = {
    DISPERSION.part: (REPORTING,),
    BIAS.part: (MEAN, REPORTING),
    FALSE_REPORTS.part: (MEAN, REPORTING, DISPERSION, BIAS),
}
_SLIGHT = 0.05  # of a typical change in a term of the bias, that a term of the mean takes in


def beside(design: Design, block: Block) -> dict[str, list[str]]:
    """For each term of a block, the parts of this model that its meaning depends on."""
    found: dict[str, list[str]] = {term: [] for term in block.terms}
    for part, others in _TAKEN_IN_BY.items():
        if part in design.rows.blocks and (block.regression in others or block.name == part):
            by_term = part == BIAS.part and block.regression == MEAN
            for term in _biased_terms(design, block) if by_term else block.terms:
                found[term].append(part)
    return found


def _biased_terms(design: Design, block: Block) -> list[str]:
    """The terms of a block of the mean that would take in the bias, were it left out."""
    if block.factor is not None:
        shared = any(each.factor == block.factor for each in design.rows.effects_of(BIAS.part))
        return list(block.terms) if shared else []
    bias = design.rows.blocks[BIAS.part]
    taken = np.isin(block.terms, bias.terms)
    if design.y.size:
        weights = np.linalg.lstsq(_scaled(block.matrix), _scaled(bias.matrix), rcond=None)[0]
        taken |= (abs(weights) > _SLIGHT).any(axis=1)
    return [term for term, is_taken in zip(block.terms, taken, strict=True) if is_taken]


def _scaled(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), 1)


def stamp(parts: Iterable[str], vouched: bool) -> str:
    """What to add to the source of a parameter that was fitted beside these parts."""
    if vouched:
        return f", {VOUCHED}"
    names = " and ".join(parts)
    return f", with {names}" if names else ""


def _stamped(source: str) -> set[str]:
    found = re.search(r", with ([a-z_ ]+)", source.partition(", from ")[0])
    return set(found[1].split(" and ")) if found else set()


def changed_parts(source: str, parts: Iterable[str], design: Design, prior: Prior) -> set[str]:
    """The parts by which a parameter with this source means something else beside these."""
    if not source.startswith(EARLIER) or f", {VOUCHED}" in source:
        return set()
    return (_stamped(source) ^ set(parts)) - (_unstamped(prior) & set(design.rows.blocks))


def _unstamped(prior: Prior) -> set[str]:
    """The parts that an earlier fit had, in a prior that was stored before sources named them."""
    return {
        part
        for part in _TAKEN_IN_BY
        for source in prior.coefficients[part].sources
        if source.startswith(EARLIER) and not _stamped(source) and VOUCHED not in source
    }


def of_same_meaning(
    own: Coefficients, design: Design, block: Block, prior: Prior, notices: list[str]
) -> Coefficients:
    """A block's prior without the carried terms that mean something else in this model."""
    here, lost = beside(design, block), _unstamped(prior) - set(design.rows.blocks)
    lost = {part for part in lost if block.regression in _TAKEN_IN_BY[part]}
    changed = {
        term: changed_parts(source, {*here[term], *lost}, design, prior)
        for term, source in zip(own.terms, own.sources, strict=True)
    }
    if dropped := [f"{block.name}[{term}]" for term, parts in changed.items() if parts]:
        notices.append(notice(first_few(dropped), set().union(*changed.values()), block, design))
    return own.select(term for term, parts in changed.items() if not parts)


def notice(names: str, parts: set[str], block: Block, design: Design) -> str:
    """Why these parameters get the default prior, and how to have it otherwise."""
    if block.regression == MEAN:
        why = "Without that part the mean is that of the reports, and with it of the true counts."
    elif block.name == REPORTING.coefficients and parts == {DISPERSION.part}:
        side = "high" if DISPERSION.part in design.formulas else "low"
        why = (
            "A rate fitted without dispersion takes in the true counts' own spread, so the earlier "
            f"one is too {side} for this model."
        )
    else:
        why = f"The {block.regression.noun} takes in whatever part a model leaves out."
    return (
        f"The default prior is used in place of the earlier fit's for {names}, as the two models "
        f"differ in {joined(f'`{part}`' for part in sorted(parts))}. {why} Fit the earlier data "
        "with the same parts. Or, if the study that was fitted without the part is free of it, "
        "give from_previous same_meaning=True."
    )
