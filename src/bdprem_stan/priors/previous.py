"""The previous-data-set prior of the paper's section 4.5."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammaincinv

from ..design import aliased
from ..design.rows import SUBJECT, Block, variance_name
from ..errors import BdpremError, did_you_mean, first_few, require_choice, warn
from ..fit.fit import Fit, load_fit
from ..prior.baselines import baselines
from ..prior.centring import centring, renamed_weights
from ..prior.coefficients import Coefficients
from ..prior.default import SOURCE
from ..prior.frozen import finite, positive, standard_deviation
from ..prior.identification import checked_rows, tells_slope, unchecked_terms
from ..prior.meanings import assumed as assumed_source
from ..prior.meanings import beside, stamp
from ..prior.prior import Prior
from ..prior.sources import EARLIER
from ..prior.variances import InverseWishart, Uncorrelated
from ..regressions import COEFFICIENTS, MEAN, RECALL, VARIANCES
from ..runtime import one_blas_thread
from . import overlap
from .direct import entries
from .draws import moments

_PARTS = (*COEFFICIENTS, *VARIANCES)
_PAPERS_WORTH = 30
_FACTOR = "factor"  # where the grouping factors stand among the names that can be changed


@one_blas_thread()
def from_previous(
    fit: Fit | str | os.PathLike[str],
    worth: float | None = None,
    *,
    g: float | None = None,
    visits: float | None = None,
    rename: Mapping[str, str] | None = None,
    split: Mapping[str, Sequence[str]] | None = None,
    difference_sd: float = 1.175,
    correlation: float = 0.5,
    parts: Sequence[str] = _PARTS,
    same_meaning: bool = False,
) -> Prior:
    """An earlier fit's posterior means, with its full covariance multiplied by g.

    A bias or a false count that no record checked is an assumption and not a finding. Its earlier
    prior is carried as it was, and the other terms are widened so that they do not repeat it.

    Args:
        fit: The earlier fit, or the path of a saved one.
        worth: How many new observations the old data count as, so that g = old rows / worth.
            With neither `worth` nor `g`, it is the paper's 30.
        g: The inflation itself; 1 takes the old posterior as it is.
        visits: Observations a subject. The variances' priors are worth `worth / visits` subjects,
            or fewer where the earlier fit knew them less well than that. It defaults to the largest
            number in the old study.
        rename: {old term: new term}. This vouches that the two mean the same, so their coding is
            not compared. "alpha[term]" or "psi[term]" as the old name confines it to one part.
            A grouping factor can be given its new name in the same way.
        split: {old term: (new arm, new arm, ...)}, an entry for each visit, the arms always in
            one order. The old effect is the arms' average.
        difference_sd: The SD of the difference between two arms; the paper's is log(10) / 1.96.
        correlation: The correlation of that difference between any two entries of `split`.
        parts: Which of "alpha", "psi", "bias", "heaping", "D_beta" and so on to carry over. A
            variance's name covers all its factors, and "D_beta|site" only that one.
        same_meaning: Vouches that the terms mean the same although only one of the two models has
            a part such as `bias` or `dispersion`, as when the earlier study counted from records.
            Otherwise the terms that such a part changes get the default, with a notice. Those
            that `out_of` or `recall` puts on another scale always do.

    Examples:
        >>> prior = bd.priors.from_previous(fit, worth=59)
        >>> prior.table().loc["alpha[lbase]", "source"]
        'earlier fit, g = 4'
    """
    fit = _checked_fit(fit)
    design, rows = fit.model.design, fit.model.design.rows
    parts = list(parts) if isinstance(parts, list | tuple) else [parts]  # type: ignore[list-item]
    for part in parts:
        require_choice("parts", part, [*_PARTS, *(b.variance for b in rows.random if b.factor)])
    if not isinstance(same_meaning, bool | np.bool_):
        raise BdpremError(f"same_meaning must be True or False; got {same_meaning!r:.80}.")
    g, worth = _inflation(len(design.y), worth, g)
    most = np.bincount(design.subject).max()
    subjects = worth / positive("visits", most if visits is None else visits)

    terms = {block.name: block.terms for block in rows.regressions}
    slopes = {b.variance: tuple(t for t in b.terms if t != "Intercept") for b in rows.random}
    names = {**terms, **slopes, "D_beta": design.beta_terms, _FACTOR: tuple(design.spec.factors)}
    renamed, arms = _by_part("rename", rename, names), _by_part("split", split, terms)
    blocks: dict[str, Any] = {}
    carried = [b for b in rows.fixed if b.name in parts and _is_known(fit, b)]
    for name, old in _coefficients(fit, carried, g, same_meaning).items():
        changes = renamed.get(name, {}), arms.get(name, {})
        blocks[name] = _carry(name, old, *changes, difference_sd, correlation)

    factors = {name: renamed[_FACTOR].get(name, [name])[0] for name in design.spec.factors}
    if len(set(factors.values())) < len(factors):
        raise BdpremError("rename gives two grouping factors one name. Give each its own.")
    prior = Prior.of(blocks)
    for block in rows.random:
        if {block.variance, block.regression.variance} & set(parts) and _is_known(fit, block):
            factor = factors[design.factor_name(block)]
            if _assumed_terms(fit, block):
                prior |= _assumed_variance(fit, block, factor)
            elif not _rests_on_assumed_variance(fit, block):
                prior |= _variance_prior(
                    fit, block, factor, renamed[block.variance], subjects, same_meaning
                )
    return prior


def _is_known(fit: Fit, block: Block) -> bool:
    """Whether a block's posterior rests on more than the default prior. If not, say so."""
    if unchecked := unchecked_terms(fit.model.design, fit.model.prior, block):
        warn(
            f"The earlier fit's {block.name if block.factor is None else block.variance} is not "
            f"carried over: it had neither records nor your own prior for {unchecked[0][-1]}."
        )
    return not unchecked


def _pooled(fit: Fit, name: str) -> np.ndarray:
    """All chains' draws, laid out so that a fit and its saved file round their sums alike."""
    return np.ascontiguousarray(np.concatenate(fit.posterior[name]))


def _assumed_terms(fit: Fit, block: Block) -> list[str]:
    """The terms of a block that no record could check, so that the user's own prior decided."""
    if block.regression == RECALL and not tells_slope(fit.model.design):
        return [term for term in block.terms if term == "slope"]
    if not block.regression.needs_records:
        return []
    design, checked = fit.model.design, checked_rows(fit.model.design, block)
    if block.factor is not None:
        several = np.unique(design.rows.levels[block.factor][checked]).size > 1
        return list(block.terms) if aliased(block.matrix[checked & several], block.terms) else []
    untold = {term for group in aliased(block.matrix[checked], block.terms) for term in group}
    sources = zip(block.terms, fit.model.prior.coefficients[block.name].sources, strict=True)
    return [term for term, source in sources if term in untold and source != SOURCE]


def _coefficients(
    fit: Fit, blocks: list[Block], g: float, vouched: bool
) -> dict[str, Coefficients]:
    """Each block's posterior as a normal, with its covariance multiplied by g."""
    assumed = {
        b.name: np.isin(b.terms, _assumed_terms(fit, b)) for b in fit.model.design.rows.fixed
    }
    assumptions = np.hstack([_pooled(fit, name)[:, mask] for name, mask in assumed.items()])
    draws, roots, widened = {}, {}, []
    for block in (block for block in blocks if not assumed[block.name].all()):
        own = np.ascontiguousarray(_pooled(fit, block.name)[:, ~assumed[block.name]])
        if len(own) <= len(block.terms):
            raise BdpremError(
                f"The earlier fit's {len(own)} draws are too few for the covariance of its "
                f"{len(block.terms)} {block.name} terms. Fit it again with more."
            )
        draws[block.name], roots[block.name] = own, np.sqrt(g) * moments(own)[1]
        if assumptions.size and (more := overlap.along_assumed(own, assumptions)).size:
            roots[block.name] = np.hstack([roots[block.name], more])
            widened.append(block.name)
    if widened:
        names = [
            f"{b.name}[{term}]"
            for b in fit.model.design.rows.fixed
            for term in _assumed_terms(fit, b)
        ]
        warn(
            f"No record in the earlier fit checked {first_few(names)}, so that is an assumption "
            f"and not a finding. What the fit says of {' and '.join(widened)} rests on it, and is "
            "widened in that direction so that the assumption is not counted twice. To use all "
            "that the earlier data say, fit both studies in one model."
        )
    for name, more in overlap.along_each_other(draws, roots).items():
        roots[name] = np.hstack([roots[name], more])

    found = {}
    for block in blocks:
        mask, before = assumed[block.name], fit.model.prior.coefficients[block.name]
        mean, root = before.mean.copy(), np.zeros((len(mask), 0))
        if mask.any():
            root = before.cholesky() * mask[:, None]
        if block.name in draws:
            mean[~mask] = draws[block.name].mean(axis=0)
            root = np.hstack([root, np.eye(len(mask))[:, ~mask] @ roots[block.name]])
        found[block.name] = _labelled(fit, block, mask, g, vouched).with_moments(mean, root)
    return found


def _labelled(fit: Fit, block: Block, assumed: np.ndarray, g: float, vouched: bool) -> Coefficients:
    """A standard normal over a block's terms, with where each came from and what it meant."""
    design, part, terms = fit.model.design, block.name, block.terms
    coded = block.regression.has_formula
    sources = (
        assumed_source(parts, block)
        if is_assumed
        else f"{EARLIER}, g = {g:.4g}{stamp(parts, block, vouched)}"
        for is_assumed, parts in zip(assumed, beside(design, block).values(), strict=True)
    )
    return Coefficients(
        terms,
        np.zeros(len(terms)),
        np.eye(len(terms)),
        tuple(sources),
        {term: design.coding(part, term) if coded else term for term in terms},
        baselines=baselines(design, part) if coded else {},
        centring=centring(design, part).weights(indicators=False),
    )


def _assumed_variance(fit: Fit, block: Block, factor: str) -> Prior:
    """The earlier model's own prior, for a variance that no record checked."""
    several = len(fit.model.design.spec.factors) > 1
    name = variance_name(str(block.regression.variance), factor if several else SUBJECT)
    return Prior.of({name: fit.model.prior.variances[block.variance]})


def _rests_on_assumed_variance(fit: Fit, block: Block) -> bool:
    """Whether the data told only a variance's sum with an assumed one. If so, say so."""
    for other in fit.model.design.rows.random if block.regression == MEAN else ():
        if other.factor == block.factor and _assumed_terms(fit, other):
            warn(
                f"The earlier fit's {block.variance} is not carried over. Its reports told only "
                f"the sum with {other.variance}, the variance of the bias, which no record "
                "checked. So that assumption would be counted twice."
            )
            return True
    return False


def _variance_prior(
    fit: Fit,
    block: Block,
    factor: str,
    renamed: dict[str, list[str]],
    subjects: float,
    vouched: bool,
) -> Prior:
    """The prior of one block's variance, for the factor with this new name."""
    design, worth, unit = fit.model.design, subjects, "subjects"
    if block.factor:  # as many levels as that many subjects, taken at random, would come from
        levels = design.levels(block)
        worth, unit = min(subjects, levels * (1 - (1 - 1 / levels) ** subjects)), "levels"
    effects = centring(design, block.name, always=True)
    whole = _variance(block.variance, _pooled(fit, block.variance), effects.basis, worth, unit)
    whole = replace(
        whole,
        source=whole.source + stamp(beside(design, block)[block.terms[0]], block, vouched),
        terms=tuple(renamed.get(term, [term])[0] for term in block.terms),
        centring=renamed_weights(effects.weights(indicators=True), renamed),
    )
    name = variance_name(str(block.regression.variance), factor if block.factor else SUBJECT)
    return Prior.of(
        {
            name: whole if block.correlated else Uncorrelated(whole),
            "beta_terms": whole.terms if name == "D_beta" else (),
            "effect_terms": {name: whole.terms} if name != "D_beta" and whole.size > 1 else {},
            "factors": {} if block.factor else {name: factor},
        }
    )


def _checked_fit(given: object) -> Fit:
    fit = load_fit(given) if isinstance(given, str | os.PathLike) else given
    if not isinstance(fit, Fit):
        raise BdpremError(f"fit must be a Fit or a saved fit's path, not {type(fit).__name__}.")
    if not len(fit.model.design.y):
        raise BdpremError("The earlier fit has no rows. Use its model's prior itself.")
    if not fit.converged:
        warn(
            "The earlier fit did not converge, so its means and covariance may be wrong. Fit it "
            "again with more draws before building a prior on it."
        )
    return fit


def _inflation(rows: int, worth: float | None, g: float | None) -> tuple[float, float]:
    """g, and what the old rows are then worth."""
    if worth is not None and g is not None:
        raise BdpremError("Give worth or g, not both: g is the old rows divided by worth.")
    if g is None:
        worth = positive("worth", min(_PAPERS_WORTH, rows) if worth is None else worth)
        g = rows / worth
    g = positive("g", g)
    if g < 1:
        warn(f"With g = {g:.3g}, the {rows:,} old observations count as more than they are.")
    return g, worth or rows / g


def _by_part(
    argument: str, given: object, terms: dict[str, tuple[str, ...]]
) -> dict[str, dict[str, list[str]]]:
    """A user's {old term: new names}, for each part that has the old term."""
    found: dict[str, dict[str, list[str]]] = {part: {} for part in terms}
    for old, _, entry in entries(argument, given):
        new = list(entry) if argument == "split" and isinstance(entry, list | tuple) else [entry]
        blanks = {"", *(f"{part}[]" for part in terms)}
        are_names = all(isinstance(n, str) and "".join(n.split()) not in blanks for n in new)
        if not are_names or len(new) < 1 + (argument == "split"):
            wanted = "two or more new terms" if argument == "split" else "a new term"
            raise BdpremError(f"{argument} must map {old!r} to {wanted}; got {entry!r:.80}.")
        places = [(p, t) for p in terms for t in terms[p] if old in (t, f"{p}[{t}]")]
        if not places:
            known = [term for each in terms.values() for term in each]
            raise BdpremError(
                f"{argument} names {old!r}, which the earlier fit lacks.{did_you_mean(old, known)}"
            )
        for part, term in places:
            found[part][term] = [
                name[len(part) + 1 : -1] if name.startswith(f"{part}[") else name for name in new
            ]
    return found


def _carry(
    part: str,
    old: Coefficients,
    renamed: dict[str, list[str]],
    arms: dict[str, list[str]],
    difference_sd: float,
    correlation: float,
) -> Coefficients:
    """The old block under its new names, each arm being the old effect plus a deviation."""
    if both := renamed.keys() & arms.keys():
        raise BdpremError(f"{first_few(sorted(both))} is in both rename and split. Keep one.")
    named = renamed | arms
    pairs = [(i, new) for i, term in enumerate(old.terms) for new in named.get(term, [term])]
    at, terms = [i for i, _ in pairs], [new for _, new in pairs]
    if twice := [term for term in dict.fromkeys(terms) if terms.count(term) > 1]:
        raise BdpremError(f"rename and split give two {part} terms the name {twice[0]!r}.")
    root = old.cholesky()[at]
    if arms:
        placed = [terms.index(new) for each in arms.values() for new in each]
        deviations = _deviations(arms, difference_sd, correlation)
        root = np.hstack([root, np.eye(len(terms))[:, placed] @ deviations])
    return Coefficients(
        terms=tuple(terms),
        mean=old.mean[at],
        covariance=np.eye(len(terms)),
        sources=tuple(
            old.sources[i] + (f", from {old.terms[i]}" if old.terms[i] != new else "")
            for i, new in pairs
        ),
        inherited={
            new: "" if old.terms[i] in named else old.inherited[old.terms[i]] for i, new in pairs
        },
        baselines={term: held for term, held in old.baselines.items() if term not in named},
        centring=renamed_weights(old.centring, named),
    ).with_moments(old.mean[at], root)


def _deviations(arms: dict[str, list[str]], difference_sd: float, correlation: float) -> np.ndarray:
    """A root of the covariance of the arms' deviations from their average, visit by visit."""
    sizes, visits = {len(each) for each in arms.values()}, len(arms)
    if len(sizes) > 1:
        raise BdpremError(f"split must give {first_few(arms)} the same number of arms.")
    sd, rho = standard_deviation("difference_sd", difference_sd), finite("correlation", correlation)
    lowest = -1 / max(visits - 1, 1)
    if not lowest < rho < 1:
        raise BdpremError(f"correlation must lie between {lowest:.3g} and 1; got {rho:g}.")
    size = sizes.pop()
    between = np.linalg.cholesky(rho + (1 - rho) * np.eye(visits))
    return sd / np.sqrt(2) * np.kron(between, np.eye(size) - 1 / size)


def _variance(
    name: str, D: np.ndarray, basis: np.ndarray, subjects: float, unit: str
) -> InverseWishart:
    """The inverse-Wishart in which each variance is IG(a, b), centred on the draws' mean.

    The paper's a is subjects / 2, which is right only if each subject's effects are seen exactly.
    So it is lowered where the draws are wider, for the effects as they are or for those of the
    centred columns, which `basis` turns into them.
    """
    back, mean = np.linalg.inv(basis), D.mean(axis=0)
    variances = np.vstack([np.einsum("sii->is", D), np.einsum("ij,sjk,ik->is", back, D, back)])
    a = min(subjects / 2, *map(_largest_shape, variances))
    source = f"{EARLIER}, worth {2 * a:.3g} {unit}"
    for_median = float(gammaincinv(a, 0.5))  # the b of an inverse-gamma whose median is 1
    if for_median < 1e-100:
        raise BdpremError(
            f"The old data are worth {subjects:.2g} {unit}, too few to say anything of {name}. "
            'Raise worth, or carry only parts=("alpha", "psi").'
        )
    if a <= 1 or unit == "levels" or (a < subjects / 2 and a - 1 < for_median / 2):
        b, source = for_median, f"{source}, by its median"
    elif (b := a - 1) < for_median / 4:
        warn(
            f"Worth {subjects:.3g} subjects, {name}'s prior barely has a mean, and its median is "
            f"only {b / for_median:.0%} of the earlier estimate. Raise worth, or lower visits."
        )
    return InverseWishart(2 * a + len(mean) - 1, b * (mean + mean.T), source)


def _largest_shape(draws: np.ndarray) -> float:
    """The largest a for which IG(a, b) has the draws' relative SD and 95% range, or more."""
    ends = np.array([0.025, 0.975])
    width = np.ptp(np.log(np.quantile(draws, ends).clip(min=1e-300)))

    def surplus(log_a: float) -> float:
        return float(np.ptp(np.log(gammaincinv(np.exp(log_a), ends))) - width)

    if surplus(20) >= 0:
        return np.inf
    by_range = np.exp(brentq(surplus, -3, 20) if surplus(-3) > 0 else -3)
    return float(min(by_range, 2 + draws.mean() ** 2 / draws.var(ddof=1)))
