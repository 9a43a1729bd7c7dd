"""When nothing in a model can tell a real difference between people from a reporting error."""

from __future__ import annotations

import numpy as np

from ..model.model import Model
from ..regressions import DISPERSION, MEAN


def chance(model: Model) -> str:
    """The law of the true counts where they have no dispersion."""
    return "binomial" if model.composition.count.has_ceiling else "Poisson"


def differences_called_error(model: Model) -> str | None:
    """A notice if the model has no repeated rows, dispersion or record to split the variance by."""
    design, family = model.design, model.composition
    if not family.recall.errs or DISPERSION.part in family.regressions or design.record is not None:
        return None
    effects, reported = design.rows.effects_of(MEAN.part), design.reports.reported
    levels = (design.rows.levels[str(block.factor)][reported] for block in effects)
    if any(len(np.unique(level)) < len(level) for level in levels):
        return None
    if effects:
        cause = (
            "With one report for each level of the grouping factor, and no dispersion or records, "
            "only the assumed shapes of the distributions tell real differences between people "
            "from reporting error. The true counts rest on those shapes, and can be far off."
        )
    else:
        cause = (
            "With no grouping factor in the mean, no dispersion and no records, the model calls "
            "every difference between people with the same covariates a reporting error, beyond "
            f"{chance(model)} chance. So it pulls the true counts towards the mean, and they can "
            "be far off."
        )
    return (
        f"{cause} Use them only with repeated reports and a term such as (1 | person), or with "
        'recorded="column" (--recorded). dispersion="~ 1" (--dispersion) allows for real '
        "differences, and shows how much of the split rests on the prior."
    )
