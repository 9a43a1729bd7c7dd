"""The data augmentation prior of the paper's sections 3.1 and 4.4."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from scipy.special import digamma, polygamma

from ..design import Design
from ..engines.settings import Sampling
from ..errors import BdpremError, first_few, warn
from ..model.model import Model
from ..prior import default as default_prior
from ..prior.baselines import baselines
from ..prior.by_factor import by_factor
from ..prior.centring import centring
from ..prior.coefficients import Coefficients, independent
from ..prior.prior import Prior
from ..prior.resolve import own_terms
from ..prior.scales import require_cases_apply
from ..prior.variances import InverseWishart
from ..runtime import one_blas_thread
from . import case_tables
from .direct import half_t
from .draws import moments, sample_without_data

_SAMPLING = {"draws": 10_000, "seed": 1, "progress": False}


@one_blas_thread()
def from_cases(
    model: Model,
    mean_cases: Any = None,
    reporting_cases: Any = None,
    pre_prior: Prior | None = None,
    exact: bool = False,
    *,
    random_effects: bool = True,
    **sampling: Unpack[Sampling],
) -> Prior:
    """A prior from imagined cases, written as rows of the data would be.

    Args:
        model: Gives only the design.
        mean_cases: A frame or path with the mean's columns and `Z`, the true count expected of
            such a visit. It may be fractional.
        reporting_cases: The same with the rate's columns, a true count `Z` and its report `Y`.
        pre_prior: What is believed before the cases. What it leaves out is flat for alpha, the
            weak default for psi, and IG(3, 2) for each variance in D_beta: the intercept's at
            the covariates' means, and a slope's for a typical change in its covariate.
        exact: Put the cases' likelihood into the Stan program. Otherwise the cases are analysed
            now, and their posterior becomes a normal prior with its full covariance.
        random_effects: Whether each mean case has a subject's random effects of its own. Those of
            other grouping factors are zero, so the case is in a typical site.
        **sampling: Settings of `sample` for that analysis. By default, 4 chains of 10,000 draws
            and seed 1.

    Examples:
        >>> cases = epil.iloc[[0, 4, 200]].assign(Z=[4, 6, 3], lbase=[0, 1, 0])
        >>> bd.priors.from_cases(fit.model, cases, exact=True).has_cases
        True
    """
    if not isinstance(model, Model):
        raise BdpremError(f"model must be a Model, not {type(model).__name__}. A fit has .model.")
    if mean_cases is None and reporting_cases is None:
        raise BdpremError("Give mean_cases, reporting_cases or both.")
    if reporting_cases is not None and "psi" not in model.design.rows.blocks:
        raise BdpremError(f"The {model.composition.title} has no rate. Leave out reporting_cases.")
    for name, cases in (("alpha", mean_cases), ("psi", reporting_cases)):
        if cases is not None:
            require_cases_apply(model.design, name)
    added = [part for part, each in model.composition.regressions.items() if each.needs_records]
    if reporting_cases is not None and added:
        raise BdpremError(
            f"Reporting cases take reports to be right on average, but the model has `{added[0]}`. "
            f"State the beliefs with priors.elicit(psi=..., {added[0]}=...). Cases that are real "
            "belong in the data, with recorded=."
        )
    if pre_prior is not None and (not isinstance(pre_prior, Prior) or pre_prior.has_cases):
        raise BdpremError("pre_prior must be a Prior with no exact cases, such as priors.normal's.")
    for name, value in (("exact", exact), ("random_effects", random_effects)):
        if not isinstance(value, bool | np.bool_):
            raise BdpremError(f"{name} must be True or False; got {value!r:.80}.")
    if exact and sampling:
        raise BdpremError(f"With exact=True nothing is sampled. Leave out {first_few(sampling)}.")

    design, prior = model.design, pre_prior or Prior()
    if len(design.spec.factors) > 1 or any("|" in name for name in prior.variances):
        notices: list[str] = []
        prior = Prior.of(prior.coefficients | by_factor(prior, design, notices))
        for notice in notices:
            warn(notice)
    if mean_cases is not None:
        usual = None
        if design.beta_terms:
            effects = centring(design, "beta")
            root = effects.basis / effects.change
            usual = InverseWishart(5 + len(root), 4 * root @ root.T, "pre-prior")
        alpha = _mean_block(design, prior.alpha, mean_cases, random_effects)
        prior = replace(prior, alpha=alpha, D_beta=prior.D_beta or usual)
    if reporting_cases is not None:
        prior = replace(prior, psi=_reporting_block(design, prior.psi, reporting_cases))
    if prior.D_beta is not None and prior.D_beta.size == len(design.beta_terms):
        prior = replace(prior, beta_terms=design.beta_terms)
    return prior if exact else _summarize(model, prior, {**_SAMPLING, **sampling})


def _mean_block(
    design: Design, pre_prior: Coefficients, table: Any, random_effects: bool
) -> Coefficients:
    cases = case_tables.read_mean_cases(table, design, random_effects)
    terms, given = design.alpha_terms, own_terms("alpha", pre_prior, design, [])
    flat = [term for term in terms if term not in given.terms]
    block = (independent(dict.fromkeys(flat, (0, 1)), "") | given).select(terms)
    covariance = block.covariance + np.diag([np.inf if term in flat else 0 for term in terms])
    block = _labelled("alpha", design, replace(block, covariance=covariance, cases=cases), given)
    case_tables.require_proper("alpha", block)
    return block


def _reporting_block(design: Design, pre_prior: Coefficients, table: Any) -> Coefficients:
    cases = case_tables.read_reporting_cases(table, design)
    terms, given = design.psi_terms, own_terms("psi", pre_prior, design, [])
    centred = centring(design, "psi")
    block = default_prior.fill_coefficients(given, design, "psi", centred)
    block = _labelled("psi", design, replace(block, cases=cases), given)
    if loose := case_tables.unbounded("psi", block, [t for t in terms if t not in given.terms]):
        warn(
            f"Only the pre-prior keeps the prior of the psi terms {first_few(loose)} proper: a "
            "case with Y = Z sets no lower limit on the rate, and one with Y = 0 no upper limit. "
            "Add a case in which Y differs from Z, or state the pre_prior that you mean."
        )
    return block


def _labelled(part: str, design: Design, block: Coefficients, given: Coefficients) -> Coefficients:
    """The block with its sources, and with the coding that any other model must share."""
    count = len(block.cases.Z) if block.cases else 0
    after = {t: f" after {source}" for t, source in zip(given.terms, given.sources, strict=True)}
    return replace(
        block,
        sources=tuple(
            f"{count} prior case{'s' if count != 1 else ''}{after.get(t, '')}" for t in block.terms
        ),
        inherited={term: design.coding(part, term) for term in block.terms},
        baselines=baselines(design, part),
        centring=centring(design, part).weights(indicators=False),
    )


def _summarize(model: Model, prior: Prior, sampling: Mapping[str, Any]) -> Prior:
    """Replace each block of exact cases by the normal with its mean and covariance."""
    design, with_cases = model.design, prior.cases_have_effects
    if with_cases and prior.D_beta and not np.isfinite(prior.D_beta.moments()[0]).all():
        raise BdpremError(
            f"D_beta's pre-prior, {prior.D_beta}, has no mean, so alpha may have no variance. "
            "Give one with lighter tails, or use exact=True or random_effects=False."
        )
    # What has no cases is independent of them, so anything easy to sample can stand in for it.
    easy: dict[str, Any] = {
        block.name: own if own.cases else independent(dict.fromkeys(block.terms, (0, 1)), "given")
        for block in design.rows.fixed
        for own in [prior.coefficients[block.name]]
    }
    spreads = {b.variance: half_t() for b in design.rows.effects_of("bias")}
    alone = Prior.of(easy | spreads | {"D_beta": prior.D_beta if with_cases else None})
    posterior = sample_without_data(model.with_prior(alone), **sampling)
    changes: dict[str, Any] = {}
    for part, block in easy.items():
        if block.cases:
            draws = np.concatenate(posterior[part])
            changes[part] = replace(block.with_moments(*moments(draws)), cases=None)
    if prior.cases_inform_D_beta:
        source = prior.alpha.sources[0].partition(" after ")[0]
        D = np.concatenate(posterior["D_beta"])
        changes["D_beta"] = _match(D, centring(design, "beta").basis, source)
    return replace(prior, **changes)


def _match(D: np.ndarray, basis: np.ndarray, source: str) -> InverseWishart:
    """The inverse-Wishart whose log variances have the draws' means and average variance.

    Under IG(a, b), log D has mean log b - digamma(a) and variance trigamma(a). These moments
    exist, and are estimated well, when those of D itself are not. They are taken for the effects
    of the centred columns, which `basis` turns into the model's.
    """
    from scipy.optimize import brentq

    back = np.linalg.inv(basis)
    D = back @ D @ back.T
    variances = np.diagonal(D, axis1=1, axis2=2)
    logs, sd = np.log(variances), np.sqrt(variances)
    a = brentq(lambda a: polygamma(1, a) - logs.var(axis=0).mean(), 1e-3, 1e12)
    root = np.sqrt(2 * np.exp(logs.mean(axis=0) + digamma(a)))
    correlation = (D / sd[:, :, None] / sd[:, None, :]).mean(axis=0)
    scale = basis @ (correlation * np.outer(root, root)) @ basis.T
    return InverseWishart(2 * a + len(root) - 1, (scale + scale.T) / 2, source)
