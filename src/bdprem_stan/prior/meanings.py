"""How the parts that a model has change what its other parameters mean.

Without `bias`, alpha is the log of the mean report, and with it the log of the mean true count. So
a prior from an earlier fit names in its sources the parts that each parameter was fitted beside,
and a model with other parts does not take it over. Some parts change a parameter's very scale, as a
ceiling makes alpha a log odds, and then nobody can vouch that it means the same.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..design import Design
from ..design.rows import Block
from ..errors import first_few, joined
from ..regressions import (
    BIAS,
    CEILING,
    DISPERSION,
    EXACT_REPORTS,
    FALSE_REPORTS,
    HEAPING,
    MEAN,
    RECALL,
    REPORTING,
    Regression,
)
from .coefficients import Coefficients
from .prior import Prior
from .sources import ASSUMED, EARLIER, VOUCHED, stamped

# The regressions that take in a part's share of the reports, in a model that lacks the part.
_TAKEN_IN_BY = {
    DISPERSION.part: (REPORTING,),
    BIAS.part: (MEAN, REPORTING),
    FALSE_REPORTS.part: (MEAN, REPORTING, DISPERSION, BIAS),
    EXACT_REPORTS.part: (REPORTING, BIAS, FALSE_REPORTS, RECALL),
    RECALL.part: (MEAN, REPORTING, DISPERSION, BIAS, EXACT_REPORTS),
    CEILING: (MEAN, REPORTING, DISPERSION, BIAS, HEAPING, RECALL),
}
# Those among them that the part puts on another scale.
_RESCALED_BY = {RECALL.part: (REPORTING, BIAS), CEILING: _TAKEN_IN_BY[CEILING]}
_ONCE_UNSTAMPED = DISPERSION.part, BIAS.part, FALSE_REPORTS.part
_SLIGHT = 0.05  # of a typical change in a term of the bias, that a term of the mean takes in


def beside(design: Design, block: Block) -> dict[str, list[str]]:
    """For each term of a block, the parts of this model that its meaning depends on."""
    found: dict[str, list[str]] = {term: [] for term in block.terms}
    present = {*design.rows.blocks, *([] if design.spec.out_of is None else [CEILING])}
    for part, others in _TAKEN_IN_BY.items():
        if part in present and (block.regression in others or block.name == part):
            # Only where the bias multiplies the mean does it leave the other terms as they are.
            by_term = part == BIAS.part and block.regression == MEAN
            by_term &= not present & set(_RESCALED_BY)
            for term in _biased_terms(design, block) if by_term else block.terms:
                found[term].append(part)
    return found


def _rescaling(parts: Iterable[str], regression: Regression) -> list[str]:
    return [part for part in parts if regression in _RESCALED_BY.get(part, ())]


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


def stamp(parts: Iterable[str], block: Block, vouched: bool) -> str:
    """What to add to the source of a parameter that was fitted beside these parts."""
    names = " and ".join(_rescaling(parts, block.regression) if vouched else parts)
    return (f", with {names}" if names else "") + (f", {VOUCHED}" if vouched else "")


def assumed(parts: Iterable[str], block: Block) -> str:
    """The source of one that was only assumed, which holds in any model that has its scale."""
    return ASSUMED + stamp(_rescaling(parts, block.regression), block, vouched=False)


def changed_parts(
    source: str, parts: Iterable[str], block: Block, design: Design, prior: Prior
) -> set[str]:
    """The parts by which a parameter with this source means something else beside these."""
    if not source.startswith((EARLIER, ASSUMED)):
        return set()
    if source.startswith(ASSUMED) or f", {VOUCHED}" in source:
        return stamped(source) ^ set(_rescaling(parts, block.regression))
    return (stamped(source) ^ set(parts)) - (_unstamped(prior) & set(design.rows.blocks))


def _unstamped(prior: Prior) -> set[str]:
    """The parts that an earlier fit had, in a prior that was stored before sources named them."""
    return {
        part
        for part in _ONCE_UNSTAMPED
        for source in prior.coefficients[part].sources
        if source.startswith(EARLIER) and not stamped(source) and VOUCHED not in source
    }


def of_same_meaning(
    own: Coefficients, design: Design, block: Block, prior: Prior, notices: list[str]
) -> Coefficients:
    """A block's prior without the carried terms that mean something else in this model."""
    here, lost = beside(design, block), _unstamped(prior) - set(design.rows.blocks)
    lost = {part for part in lost if block.regression in _TAKEN_IN_BY[part]}
    changed = {
        term: changed_parts(source, {*here[term], *lost}, block, design, prior)
        for term, source in zip(own.terms, own.sources, strict=True)
    }
    if dropped := [f"{block.name}[{term}]" for term, parts in changed.items() if parts]:
        notices.append(notice(first_few(dropped), set().union(*changed.values()), block, design))
    return own.select(term for term, parts in changed.items() if not parts)


def notice(names: str, parts: set[str], block: Block, design: Design) -> str:
    """Why these parameters get the default prior, and how to have it otherwise."""
    opening = (
        f"The default prior is used in place of the earlier fit's for {names}, as the two models "
        f"differ in {joined(f'`{part}`' for part in sorted(parts))}."
    )
    if _rescaling(parts, block.regression):
        why = (
            "A ceiling turns log counts into log odds"
            if CEILING in parts
            else "An estimate's error and bias are not those of birth-death recall"
        )
        return f"{opening} {why}, so these cannot be carried. Fit the earlier data in the same way."
    if block.regression == MEAN and RECALL.part in parts:
        why = "The true counts that are found from reports depend on the recall."
    elif block.regression == MEAN:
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
        f"{opening} {why} Fit the earlier data with the same parts. Or, if the study that was "
        "fitted without the part is free of it, give from_previous same_meaning=True."
    )
