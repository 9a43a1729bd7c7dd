"""Which grouping factor each variance's prior is for."""

from __future__ import annotations

from ..design import Design
from ..design.grouping import find_factor, matching_factor
from ..design.rows import variance_name
from ..errors import BdpremError
from ..regressions import VARIANCES
from .default import SOURCE
from .prior import Prior
from .variances import InverseWishart, VariancePrior, joint


def by_factor(prior: Prior, design: Design, notices: list[str]) -> dict[str, VariancePrior]:
    """The variances' priors under this design's names, in which the subject's has no suffix.

    An earlier fit's follow their factors' names. Where this design lacks the name of that fit's
    subject, its own subject takes the place, unless that was another factor there.
    """
    spec, found, unplaced = design.spec, {}, {}
    for name, variance in prior.variances.items():
        own, _, suffix = name.partition("|")
        # A regression that the family lacks is passed over, so that one prior serves every family.
        if variance.source == SOURCE or VARIANCES[own].part not in design.formulas:
            continue
        factor = suffix or prior.factors.get(name)
        if suffix and not is_carried(variance):
            factor = find_factor(suffix, spec.factors, f"The prior for {own}")
        if factor and (match := matching_factor(factor, spec.factors)):
            name = variance_name(own, spec.key(match))
        elif suffix:
            notices.append(f"The earlier fit's {name} is not used, as this model has no {suffix}.")
            continue
        elif is_carried(variance):
            unplaced[name] = variance
            continue
        if name in found:
            raise BdpremError(
                f"The prior has two for the {own} of {factor}, which is this model's subject. "
                f"Give it one way throughout, as in {own}={{{factor!r}: ...}}."
            )
        found[name] = variance

    subject = spec.subject or next(iter(spec.factors), None)
    others = {name.partition("|")[2] for name in prior.variances} - {""}
    was_another = subject in {
        matching_factor(name.partition("|")[2], spec.factors)
        for name, variance in prior.variances.items()
        if "|" in name and is_carried(variance)
    }
    for name, variance in unplaced.items():
        old = prior.factors.get(name)
        if name in found or was_another:
            notices.append(f"The earlier fit's {name}, for {old or 'its subjects'}, is not used.")
            continue
        found[name] = variance
        # A model's own prior has its factors' names already, and one factor has only one match.
        if subject and (bool(old and others) or (len(spec.factors) > 1 and not others)):
            notices.append(
                f"The earlier fit's {name}, for {old or 'its subjects'}, is taken for {subject}. "
                "To say which factor it belongs to, give from_previous "
                f"rename={{{old or 'old factor'!r}: {subject!r}}}."
            )
    return found


def is_carried(variance: VariancePrior) -> bool:
    """Whether a prior came from an earlier fit."""
    return isinstance(whole := joint(variance), InverseWishart) and bool(whole.terms)
