"""What tells a model's reporting error from real differences in behaviour."""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..design.grouping import innermost
from ..design.rows import SUBJECT
from ..errors import first_few, joined
from ..fit.error_share import FEW_RECORDS
from ..fit.fit import Fit
from ..fit.single_rows import chance, differences_called_error
from ..prior.identification import checked_rows
from ..tables import column_names
from . import support
from .units import are_subjects

_FEW_REPEATS = 0.1  # the share of the reports that are not their level's first
_SHAPE = "the prior and the assumed shape of the reports' distribution"


def ground_of(fit: Fit) -> tuple[str, bool]:
    """What the share of misreporting rests on, and whether it may stand as a finding."""
    design = fit.model.design
    if "dispersion" in design.formulas:
        return _split(design), True
    if reason := untrusted(fit):
        return reason, False
    if design.record is None:
        several = sum(len(block.terms) for block in design.rows.effects_of("mean")) > 1
        rest = ", once the random effects are allowed for" if several else ""
        return (
            f"The {fit.model.composition.short} calls all of a subject's variation beyond the "
            f"{chance(fit.model)} reporting error{rest}. Behaviour that truly varies from visit to "
            "visit looks the same in the reports, so the share of misreporting and the true counts "
            "rest on this assumption."
        ), True
    law = f"The true counts are taken to be {chance(fit.model)} about each row's mean."
    if gap := _gap(design):
        return (
            f"{law} {gap}, so the model may leave too little room for real differences, and "
            'the share of misreporting can be far too large, even with records. dispersion="~ 1" '
            "(--dispersion) makes that room."
        ), False
    return (
        f"{law} If behaviour varies more than that from visit to visit, the share of "
        "misreporting can be overstated, even with records."
    ), True


def untrusted(fit: Fit) -> str | None:
    """Why the model may take real differences between people for reporting error, if it may."""
    design = fit.model.design
    if reason := differences_called_error(fit.model):
        return reason
    if "dispersion" in design.formulas or _pairs(design) >= FEW_RECORDS:
        return None
    lack = "no dispersion or records" if design.record is None else "no dispersion and few records"
    if gap := _gap(design):
        return (
            f"{gap}, and the model has {lack}. So real differences between people can be taken for "
            "reporting error, and the true counts can be far off."
        )
    if _has_row_effects(design):
        return (
            f"Nearly every row has a random effect of its own, and the model has {lack}. So little "
            f"but {_SHAPE} tells real differences from reporting error, and the true counts can be "
            "far off."
        )
    return None


def _gap(design: Design) -> str | None:
    """How the mean's random effects fall short of giving each person a level of their own."""
    blocks, factors = design.rows.effects_of("mean"), design.spec.factors
    if _has_row_effects(design) or any(
        (block.factor == SUBJECT and are_subjects(design))
        or column_names.is_person(innermost(design.factor_name(block), factors))
        for block in blocks
    ):
        return None
    if not blocks:
        return "The mean has no random effect for each person"
    grouped = joined(design.factor_name(block) for block in blocks)
    return f"The mean has random effects for {grouped}, whose rows may be of different people"


def _has_row_effects(design: Design) -> bool:
    """Whether the mean has a grouping factor whose levels seldom have more than one report."""
    reported = design.reports.reported
    return any(
        np.unique(design.rows.levels[str(block.factor)][reported]).size
        >= (1 - _FEW_REPEATS) * reported.sum()
        for block in design.rows.effects_of("mean")
    )


def _pairs(design: Design) -> int:
    """The rows with a report and a record above zero. A true zero shows nothing of the rate."""
    return int(checked_rows(design, design.rows.blocks["psi"]).sum())


def _split(design: Design) -> str:
    """What tells reporting error from natural dispersion."""
    if design.record is None:
        return (
            "With no records, natural overdispersion and reporting error are told apart only by "
            f"{_SHAPE}."
        )
    if (count := _pairs(design)) < FEW_RECORDS:
        return (
            f"With a report and a record above zero in only {count} of the rows, the split of "
            f"natural overdispersion from reporting error still rests on {_SHAPE}."
        )
    thin = []
    for block in (design.rows.blocks[name] for name in ("psi", "dispersion")):
        few = [*support.unchecked(design, block), *support.scarce(design, block, FEW_RECORDS // 2)]
        thin += [f"{block.name}[{term}]" for term in dict.fromkeys(few)]
    if thin:
        return (
            f"Few records or none bear on {first_few(thin)}, so in some rows the split of natural "
            f"overdispersion from reporting error rests on {_SHAPE}."
        )
    return "It is the records that tell reporting error from natural overdispersion."
