"""Say what the data cannot tell.

Reports alone determine m mu, o, phi and nu, and the last only through the distribution's form. So
the bias and the false reports need rows with both a report and a record, or the user's own prior.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..design import Design, aliased
from ..design.rows import Block
from ..errors import BdpremError, first_few
from ..regressions import BIRTH_DEATH, EXACT_REPORTS, FALSE_REPORTS, REPORTING, Regression
from .default import SOURCE
from .prior import Prior


def require_identified(design: Design, prior: Prior) -> None:
    """Refuse terms that neither the data nor the user's own prior tell apart."""
    for block in design.rows.regressions:
        own = prior.coefficients[block.name]
        free = [j for j, source in enumerate(own.sources) if source == SOURCE]
        terms = [block.terms[j] for j in free]
        if free and (groups := aliased(block.matrix[:, free], terms)):
            raise BdpremError(
                f"The data cannot tell these {block.name} terms apart, as they are collinear or "
                f"always zero: {'; '.join(first_few(group, 8) for group in groups[:5])}. Take one "
                f"out of the formula, or give it a prior of your own with priors.normal("
                f"{block.name}=...)."
            )
        if unchecked := unchecked_terms(design, prior, block):
            lacking = [f"{block.name}[{group[-1]}]" for group in unchecked]
            example = f"{block.name}={{{unchecked[0][-1]!r}: (mean, sd)}}"
            _refuse(design, first_few(lacking), "tell it from the other terms", example)
    _require_slope(design, prior)
    for block in design.rows.random:
        if unchecked_terms(design, prior, block):
            factor, given = design.factor_name(block), "priors.half_t(3, 0.2)"
            given = f"{{{factor!r}: {given}}}" if block.factor else given
            must = f"cover two or more levels of {factor}"
            if block.terms[1:]:
                must += f", and tell {first_few(block.terms)} apart"
            _refuse(design, block.variance, must, f"{block.regression.variance}={given}")


def _require_slope(design: Design, prior: Prior) -> None:
    sources = dict(zip(prior.recall.terms, prior.recall.sources, strict=True))
    if sources.get("slope") == SOURCE and not tells_slope(design):
        _refuse(design, "recall[slope]", "differ in size", "recall={'slope': (mean, sd)}")


def tells_slope(design: Design) -> bool:
    """An estimate's slope on the truth needs records of two sizes."""
    reports = design.reports
    return np.unique(reports.record[reports.reported & (reports.record >= 0)]).size > 1


def unchecked_terms(design: Design, prior: Prior, block: Block) -> list[list[str]]:
    """Groups of a block's terms that need records or the user's own prior, and have neither."""
    if not block.regression.needs_records:
        return []
    checked = checked_rows(design, block)
    if block.factor is None:
        sources = prior.coefficients[block.name].sources
    else:
        sources = (prior.variances[block.variance].source,) * len(block.terms)
        checked = checked & (np.unique(design.rows.levels[block.factor][checked]).size > 1)
    free = [j for j, source in enumerate(sources) if source == SOURCE]
    return aliased(block.matrix[checked][:, free], [block.terms[j] for j in free]) if free else []


def checked_rows(design: Design, block: Block) -> np.ndarray:
    """The rows whose record says something of a block.

    A true zero says nothing of a ratio. It tells the other parts only if it can be misreported.
    """
    reports, told_by_zeros = design.reports, list[Regression]()
    if design.spec.recall != BIRTH_DEATH:
        told_by_zeros = [REPORTING, EXACT_REPORTS]
    elif FALSE_REPORTS.part in design.formulas:
        told_by_zeros = [FALSE_REPORTS, EXACT_REPORTS]
    return reports.reported & (reports.record >= (0 if block.regression in told_by_zeros else 1))


def _refuse(design: Design, names: str, must: str, example: str) -> None:
    why = (
        "no row has a record" if design.record is None else f"the rows with a record do not {must}"
    )
    other = (
        " To see how an effect depends on an assumed bias, fit without it and call bias_analysis."
    )
    raise BdpremError(
        f"Reports alone say nothing that can be trusted of {names}, and {why}. Either give the "
        'true count for rows that do, with recorded="column" (--recorded), or state what you '
        f"assume, with prior=priors.normal({example}) or a prior file (--prior)."
        + ("" if names.startswith(("psi", "exact_reports")) else other)
    )


def unmatched_bias(design: Design) -> Iterator[str]:
    """A notice of what `bias` has and `reporting` lacks, which is fitted to the reports' spread."""
    rows = design.rows
    if design.spec.recall != BIRTH_DEATH:  # only there does the bias enter the reports' spread
        return
    if "bias" not in rows.blocks or (design.reports.record >= 0).all():
        return
    bias, own = rows.blocks["bias"], len(design.psi_terms)
    lacking = [
        term
        for term, column in zip(bias.terms, bias.matrix.T, strict=True)
        if not any(g[-1] == own for g in aliased(np.c_[design.W, column], range(own + 1)))  # type: ignore[arg-type,comparison-overlap]
    ]
    have = {(block.factor, term) for block in rows.effects_of("reporting") for term in block.terms}
    lacking += [
        f"({'1' if term == 'Intercept' else f'0 + {term}'} | {design.factor_name(block)})"
        for block in rows.effects_of("bias")
        for term in block.terms
        if (block.factor, term) not in have
    ]
    if lacking:
        yield (
            f"The bias formula has {first_few(lacking)}, which the reporting formula lacks. Where "
            "there is no record, that part of the bias is then fitted to differences in the "
            "reports' spread, and the true counts can be far off. Add it to `reporting`, or leave "
            "`reporting` out so that it follows `bias`."
        )
