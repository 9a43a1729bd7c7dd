"""Fit a prior to a design: check its terms, drop what does not apply, and fill in the rest."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..design import Design, aliased
from ..errors import BdpremError, did_you_mean, first_few
from ..regressions import VARIANCES
from . import default as default
from . import meanings, published, scales
from .baselines import baselines, disagreement
from .by_factor import by_factor
from .cases import MeanCases
from .centring import centring, without
from .coefficients import Coefficients
from .identification import require_identified, unmatched_bias
from .prior import Prior
from .variances import HalfT, InverseWishart, Uncorrelated, joint

_INSTEAD = {
    "PS/PE": 'priors.from_studies(table) | priors.elicit(alpha={"term": (1, 10)})',
    "DA": "priors.from_cases(model, mean_cases, reporting_cases)",
    "DS": 'priors.from_previous(load_fit("earlier.nc"), worth=30)',
}

DESIGN_ONLY = Prior()
"""Stands in for a prior that is yet to be built from the design, and may cover collinear terms."""


def resolve(given: Prior | str | None, design: Design) -> tuple[Prior, list[str]]:
    """The complete prior, in the design's order of terms, and notices of what was done to it."""
    prior = published.published(given) if isinstance(given, str) else given
    prior = Prior() if prior is None else prior
    if not isinstance(prior, Prior):
        raise BdpremError(
            f"prior must be a Prior or the name of one of the paper's, not {type(given).__name__}. "
            'Build one with bdprem_stan.priors, such as priors.normal(alpha={"term": (0, 1)}).'
        )
    notices: list[str] = []
    rows, parts = design.rows, {}
    for block in rows.fixed:
        own = own_terms(block.name, prior.coefficients[block.name], design, notices)
        notices += scales.checked(own, design, block.name)
        own = meanings.of_same_meaning(own, design, block, prior, notices)
        centred = centring(design, block.name)
        parts[block.name] = filled = default.fill_coefficients(own, design, block.name, centred)
        notices += filter(None, [default.pinned_terms(block.name, filled, centred)])
    cases, r = parts["alpha"].cases, len(design.beta_terms)
    if isinstance(cases, MeanCases) and cases.H.shape[1] not in (0, r):
        raise BdpremError(
            f"The prior's exact cases have {cases.H.shape[1]} random effects and the model has "
            f"{r}. Build the prior again from this model."
        )
    variances, given_variances = (
        {},
        {name: joint(variance) for name, variance in by_factor(prior, design, notices).items()},
    )
    for block in rows.random:
        if groups := aliased(block.matrix, block.terms) if design.y.size else []:
            raise BdpremError(
                f"The random effects {first_few(groups[0])} are collinear or always zero. Take "
                "one out from before the bar."
            )
        stated = _variance(
            block.variance, given_variances.get(block.variance), block.terms, notices
        )
        parts_here = meanings.beside(design, block)[block.terms[0]]
        if stated and (
            changed := meanings.changed_parts(stated.source, parts_here, block, design, prior)
        ):
            notices.append(meanings.notice(block.variance, changed, block, design))
            stated = None
        elif block.factor and not stated and block.regression.variance in prior.factors:
            notices.append(f"{block.variance} is new, and gets the default prior.")
        whole = stated or default.default_variance(centring(design, block.name))
        variances[block.variance] = whole if block.correlated else Uncorrelated(whole)
    for name, variance in given_variances.items():
        if name not in variances:
            _variance(name, variance, (), notices)
    named = {b.variance: b.terms for b in rows.random if b.variance != "D_beta" and b.terms[1:]}
    terms = {"beta_terms": design.beta_terms, "effect_terms": named}
    resolved = Prior.of({**parts, **variances, **terms})
    if prior is not DESIGN_ONLY:
        try:
            require_identified(design, resolved)
        except BdpremError as error:  # what became of the prior may be the cause
            raise BdpremError(" ".join([str(error), *notices])) from None
    return resolved, [*notices, *_other_parts(prior, design), *unmatched_bias(design)]


def _other_parts(prior: Prior, design: Design) -> Iterator[str]:
    """Notices of parts that only one of the prior and the model has. The PREM passes over all."""
    if "reporting" not in design.formulas:
        return
    for name, block in prior.coefficients.items():
        if name not in design.rows.blocks and set(block.sources) - {default.SOURCE}:
            yield f"The prior for {name} is not used, as the model was given no `{name}`."


def own_terms(name: str, block: Coefficients, design: Design, notices: list[str]) -> Coefficients:
    """The part of a block of coefficients that speaks of this design's terms."""
    terms, every = design.rows.blocks[name].terms, [t for b in design.rows.fixed for t in b.terms]
    spelled = {_unordered(term): term for term in terms}  # b:a is a:b
    others = (term for term in block.terms if term not in terms)
    block = block.renamed({term: spelled.get(_unordered(term), term) for term in others})
    if block.cases is None:  # another model's default is scaled to that model's covariates
        sources = zip(block.terms, block.sources, strict=True)
        block = block.select(term for term, source in sources if source != default.SOURCE)
    for term, source in zip(block.terms, block.sources, strict=True):
        if source.startswith(published.SOURCE) and not (design.is_paper and term in terms):
            label = source.removeprefix(published.SOURCE)
            raise BdpremError(
                f"The paper's {label} prior belongs to the paper's design, which you get by giving "
                f"no formulas. For your own design, build one: prior={_INSTEAD.get(label)}."
            )
        if term in terms or source == default.SOURCE or block.inherited.get(term):
            continue
        # A new name for an old term was typed once for all parts, and one of them must have it.
        if term not in block.inherited or term not in every:
            raise BdpremError(
                f"The prior names {name}[{term}], which the model lacks.{did_you_mean(term, terms)}"
            )
    if block.inherited and name in design.layouts:
        _require_same_meaning(name, block, design, terms)
    if dropped := [term for term in block.terms if term not in terms]:
        notices.append(f"The prior's {name} terms {first_few(dropped)} are not in this model.")
    if block.cases is not None and set(block.terms) != set(terms):
        raise BdpremError(
            f"The prior's exact cases were written for other {name} terms: "
            f"{first_few(sorted(set(terms) ^ set(block.terms)))} differ. Build it from this model."
        )
    if block.inherited and (new := [term for term in terms if term not in block.terms]):
        notices.append(f"The {name} terms {first_few(new)} are new, and get the default prior.")
    return block.reduced([term for term in block.terms if term in terms])


def _unordered(term: str) -> tuple[str, ...]:
    return tuple(sorted(term.split(":")))


def _require_same_meaning(
    name: str, block: Coefficients, design: Design, terms: tuple[str, ...]
) -> None:
    """Refuse terms from another model that measure something else here."""
    if name == "alpha" and not set(block.terms) & set(terms):
        raise BdpremError(
            f"The earlier fit shares no alpha term with this model: it has {first_few(block.terms)}"
            f", and the model has {first_few(terms)}. Match them with from_previous(rename=...)."
        )
    held = baselines(design, name)
    for term in (term for term in terms if block.inherited.get(term)):
        old, new = block.inherited[term], design.coding(name, term)
        if old == new and (
            zeros := disagreement(block.baselines.get(term, {}), held.get(term, {}))
        ):
            old, new = (f"its value where {zero}" for zero in zeros)
        if old != new:
            raise BdpremError(
                f"{name}[{term}] meant {old} in the model that the prior came from, but means "
                f"{new} here. Use the same reference level and centring in both formulas, or give "
                "this term a prior of its own with |. If the two do mean the same, tell "
                f"from_previous so with rename={{{term!r}: {term!r}}}."
            )


def _variance(
    name: str, given: InverseWishart | HalfT | None, terms: tuple[str, ...], notices: list[str]
) -> InverseWishart | HalfT | None:
    """The given prior for these random effects, or None if they are to have the default."""
    if isinstance(given, InverseWishart) and given.terms and given.terms != terms:
        if terms and set(terms) <= set(given.terms):
            if len(terms) < given.size and not given.centring and "Intercept" in terms:
                notices.append(
                    f"The earlier fit's {name} is taken where the covariates of its other random "
                    "effects are zero. If that is far from their means, build the prior again."
                )
            move = without(given.terms, terms, given.centring)
            scale, df = move @ given.scale @ move.T, given.df - (given.size - len(terms))
            kept = {term: each for term, each in given.centring.items() if term in terms}
            return InverseWishart(df, (scale + scale.T) / 2, given.source, terms, kept)
        notices.append(f"The earlier fit's {name} was for other random effects, and is not used.")
        given = None
    if given is None:
        return None
    if isinstance(given, HalfT) and given.size == 1 and len(terms) > 1:
        return replace(given, scale=np.repeat(given.scale, len(terms)))
    if not terms:
        own, _, factor = name.partition("|")
        raise BdpremError(
            f"The prior has {name}, but the {VARIANCES[own].noun} has no random effect for it. Add "
            f"one to its formula, such as (1 | {factor or 'subject'}), or leave {name} out."
        )
    if given.size != len(terms):
        raise BdpremError(
            f"The prior for {name} is for {given.size} random effects, but the model has "
            f"{len(terms)}. Give one for {first_few(terms)}."
        )
    return given
