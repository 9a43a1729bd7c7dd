"""Priors that were stated for one scale, in a model whose coefficients are on another.

Under a ceiling the mean's terms are log odds, and under `recall="estimate"` psi is for the log of
an SD. A prior is built without the model, so its sources say which scale it was meant for.
"""

from __future__ import annotations

import re
from collections.abc import Iterator

from ..design import Design
from ..errors import BdpremError, first_few
from ..regressions import BIRTH_DEATH, EXACT_REPORTS, MEAN, REPORTING
from . import published
from .centring import centring
from .coefficients import Coefficients
from .sources import ON_ODDS

_STATED = re.compile(r"elicited|study: |\d+ studies ")
_CASES = re.compile(r"\d+ prior case")


def require_cases_apply(design: Design, name: str) -> None:
    """Refuse prior cases for a block whose law in this model is not theirs."""
    if name == MEAN.coefficients and design.spec.out_of is not None:
        raise BdpremError(
            "Mean cases are Poisson counts with a log link, and under a ceiling the counts are "
            "binomial with a logit link. State the belief with priors.elicit(alpha=..., "
            "out_of=...). Cases that are real belong in the data."
        )
    if name == REPORTING.coefficients and (other := _other_recall(design)):
        raise BdpremError(
            "Reporting cases are birth-death reports, which say nothing of psi in a model with "
            f"{other}. State the belief with priors.elicit(psi=...). Cases that are real belong "
            "in the data, with recorded=."
        )


def _other_recall(design: Design) -> str | None:
    if design.spec.recall != BIRTH_DEATH:
        return f'recall="{design.spec.recall}"'
    return f"`{EXACT_REPORTS.part}`" if EXACT_REPORTS.part in design.formulas else None


def checked(own: Coefficients, design: Design, name: str) -> Iterator[str]:
    """Refuse a block's terms that mean something else here, and note those that nearly do."""
    if own.cases is not None or any(map(_CASES.match, own.sources)):
        require_cases_apply(design, name)
    has_ceiling = design.spec.out_of is not None
    rescaled = {
        MEAN.coefficients: has_ceiling,
        REPORTING.coefficients: design.spec.recall != BIRTH_DEATH,
    }
    if rescaled.get(name) and any(each.startswith(published.SOURCE) for each in own.sources):
        raise BdpremError(
            "The paper's priors are for log mean counts and birth-death rates, and here "
            f"{name} is for the {design.rows.blocks[name].regression.title}. Leave the prior "
            "out, or build one with priors.elicit."
        )
    if name == MEAN.coefficients:
        yield from _counts_or_odds(own, design, has_ceiling)


def _counts_or_odds(own: Coefficients, design: Design, has_ceiling: bool) -> Iterator[str]:
    """A ratio of means is near the odds ratio if the share is small. A count is never near odds."""
    terms = [
        term
        for term, source in zip(own.terms, own.sources, strict=True)
        if _STATED.match(source) and source.endswith(ON_ODDS) != has_ceiling
    ]
    if not terms:
        return
    centred = centring(design, MEAN.coefficients)
    levels = [t for t, level in zip(centred.terms, centred.level, strict=True) if level]
    remedy = (
        'Give priors.elicit the ceiling, as in out_of=30, or give a study the scale "odds ratio".'
        if has_ceiling
        else "Give the model its out_of, or state the prior for mean counts."
    )
    scales = ["mean counts", "odds"]
    stated, here = scales if has_ceiling else scales[::-1]
    if wrong := [f"alpha[{term}]" for term in terms if term in levels]:
        raise BdpremError(
            f"The prior of {first_few(wrong)} was stated for {stated}, but in a model "
            f"with{'' if has_ceiling else 'out'} a ceiling it is for {here}. {remedy}"
        )
    yield (
        f"The prior of {first_few(f'alpha[{term}]' for term in terms)} was stated for ratios of "
        f"{stated}, and is used for ratios of {here}. The two agree only where counts are far "
        f"below the ceiling. {remedy}"
    )
