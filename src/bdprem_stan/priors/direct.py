"""Priors stated outright: as numbers, as a point and a range, or by the paper's name for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..design.rows import variance_name
from ..errors import BdpremError, first_few
from ..prior.coefficients import Coefficients, independent
from ..prior.frozen import finite, frozen_array, positive, standard_deviation
from ..prior.prior import Prior
from ..prior.published import published
from ..prior.sources import ON_ODDS
from ..prior.variances import HalfT, InverseWishart, VariancePrior

Z_95 = 1.96  # rounded as in the paper, so that its printed SDs come back
Variances = VariancePrior | Mapping[str, VariancePrior] | None


def normal(
    alpha: Mapping[str, Any] | None = None,
    psi: Mapping[str, Any] | None = None,
    *,
    D_beta: Variances = None,
    D_epsilon: Variances = None,
    alpha_covariance: ArrayLike | None = None,
    psi_covariance: ArrayLike | None = None,
    dispersion: Mapping[str, Any] | None = None,
    bias: Mapping[str, Any] | None = None,
    false_reports: Mapping[str, Any] | None = None,
    heaping: Mapping[Any, Any] | None = None,
    D_bias: Variances = None,
    exact_reports: Mapping[str, Any] | None = None,
    recall: Mapping[str, Any] | None = None,
) -> Prior:
    """Normal priors on the log scale, and priors for the variances.

    Args:
        alpha: {term: (mean, sd)} for the mean's coefficients, or {term: mean} with a covariance.
            Under a ceiling they are log odds.
        psi: The same for the reporting rate's.
        D_beta: An `inverse_gamma`, `inverse_wishart` or `half_t` for the subjects' effects on the
            mean. With several grouping factors, a mapping from their names to such priors.
        D_epsilon: The same for the effects on the rate.
        alpha_covariance: A matrix in the order of `alpha`, or a frame labelled by its terms.
        psi_covariance: The same for `psi`.
        dispersion: {term: (mean, sd)} for the log of the true counts' dispersion.
        bias: The same for log m, where reports average m times the truth.
        false_reports: The same for the log of the mean number of false reports.
        heaping: The same for the log odds of each multiple, as "5", and for their slope, "size".
        D_bias: As `D_beta`, for the effects on the bias.
        exact_reports: {term: (mean, sd)} for the log odds that a report is simply true.
        recall: The same for the log of an estimate's "slope", and the log odds of a "wild" one.

    Examples:
        >>> prior = bd.priors.normal(alpha={"lbase": (1, 0.5)})
        >>> prior.table()["sd"].to_dict()
        {'alpha[lbase]': 0.5}
    """
    others = {
        "dispersion": dispersion,
        "bias": bias,
        "false_reports": false_reports,
        "exact_reports": exact_reports,
        "heaping": heaping,
        "recall": recall,
    }
    blocks: dict[str, Any] = {
        "alpha": _normal_block("alpha", alpha, alpha_covariance),
        "psi": _normal_block("psi", psi, psi_covariance),
        **{part: _normal_block(part, given, None) for part, given in others.items()},
    }
    for name, given in {"D_beta": D_beta, "D_epsilon": D_epsilon, "D_bias": D_bias}.items():
        by_factor = given if isinstance(given, Mapping) else {"": given}
        blocks |= {variance_name(name, factor): each for factor, each in by_factor.items()}
    return Prior.of(blocks)


def elicit(
    alpha: Mapping[str, Sequence[float]] | None = None,
    psi: Mapping[str, Sequence[float]] | None = None,
    *,
    dispersion: Mapping[str, Sequence[float]] | None = None,
    bias: Mapping[str, Sequence[float]] | None = None,
    false_reports: Mapping[str, Sequence[float]] | None = None,
    heaping: Mapping[Any, Sequence[float]] | None = None,
    exact_reports: Mapping[str, Sequence[float]] | None = None,
    recall: Mapping[str, Sequence[float]] | None = None,
    out_of: float | None = None,
) -> Prior:
    """The point and range method: {term: (best guess, value at the edge of 95%)}, both as ratios.

    The edge may lie on either side of the best guess: the prior is
    N(log best, (log(edge / best) / 1.96)^2). For a share, its odds take the place of both.

    Args:
        alpha: For the mean's terms. An intercept's two values are counts.
        psi: For the reporting rate's. An intercept's are birth-death rates, or with
            `recall="estimate"` the SDs of an estimate's log.
        dispersion: For the true counts' dispersion.
        bias: For m. In the simplest model with a bias, an intercept of (0.8, 0.6) says that
            reports are near 80% of the truth.
        false_reports: For the mean number of false reports.
        heaping: For the odds of rounding to each multiple, as "5", and for their slope, "size".
        exact_reports: An intercept's two values are shares of the reports, and the others' are
            odds ratios.
        recall: For an estimate's "slope", and for the share of answers that are "wild".
        out_of: For a model with a ceiling, the one that the two counts of alpha's "Intercept" are
            out of. The other terms of alpha are then odds ratios.

    Examples:
        >>> prior = bd.priors.elicit(bias={"Intercept": (0.8, 0.6)})
        >>> prior.table()["sd"].round(2).tolist()
        [0.15]
    """
    blocks = {}
    parts = {"alpha": alpha, "psi": psi, "dispersion": dispersion, "bias": bias}
    parts |= {"false_reports": false_reports, "exact_reports": exact_reports}
    wholes = {"exact_reports[Intercept]": 1.0, "recall[wild]": 1.0}
    if out_of is not None:
        wholes["alpha[Intercept]"] = positive("out_of", out_of)
    for part, given in (parts | {"heaping": heaping, "recall": recall}).items():
        normals = {}
        for term, name, entry in entries(part, given):
            best, edge = _pair(name, entry, "(best ratio, ratio at the edge of 95%)")
            if name in wholes:
                best, edge = (_odds(name, each, wholes[name]) for each in (best, edge))
            mean = float(np.log(positive(f"The best ratio for {name}", best)))
            normals[term] = mean, range_sd(name, mean, edge)
        on_odds = part == "alpha" and out_of is not None
        blocks[part] = independent(normals, "elicited" + ON_ODDS * on_odds)
    return Prior.of(blocks)


def _odds(name: str, value: Any, whole: float) -> float:
    number = finite(f"Each value of {name}", value)
    if not 0 < number < whole:
        kind = "shares" if whole == 1 else "counts"
        raise BdpremError(f"{name} takes two {kind} between 0 and {whole:g}; got {number:g}.")
    return number / (whole - number)


def paper(name: str) -> Prior:
    """One of the paper's priors, for the paper's design.

    Args:
        name: "ps/pe" (also "ps" or "pe"), "da" or "ds".

    Examples:
        >>> bd.priors.paper("ds").alpha.terms[0]
        'Intercept'
    """
    return published(name)


def inverse_gamma(a: float, b: float) -> VariancePrior:
    """IG(a, b) for a single variance: density proportional to D^-(a + 1) exp(-b / D).

    Args:
        a: The shape. The prior is worth about 2a subjects.
        b: The scale. The mean is b / (a - 1).

    Examples:
        >>> prior = bd.priors.normal(D_beta=bd.priors.inverse_gamma(3, 2))
        >>> prior.table()["mean"].tolist()
        [1.0]
    """
    a, b = positive("The inverse-gamma's a", a), positive("The inverse-gamma's b", b)
    return InverseWishart(2 * a, np.array([[2 * b]]))


def inverse_wishart(df: float, scale: ArrayLike) -> VariancePrior:
    """IW(df, scale) for r random effects, in the formula's order. Its mean is scale / (df-r-1).

    Args:
        df: The degrees of freedom, which must be above r - 1.
        scale: A symmetric, positive definite matrix of r rows.

    Examples:
        >>> D = bd.priors.inverse_wishart(5, [[2, 0], [0, 1]])
        >>> bd.priors.normal(D_beta=D).table()["mean"].tolist()
        [1.0, 0.0, 0.5]
    """
    return InverseWishart(df, frozen_array("The inverse-Wishart's scale", scale))


def half_t(df: float = 3.0, scale: ArrayLike = 1.0, *, eta: float = 2.0) -> VariancePrior:
    """Half-t priors on the random effects' SDs, and LKJ(eta) on their correlations.

    Args:
        df: The degrees of freedom. Fewer give a longer tail.
        scale: One number for all effects, or one for each in the formula's order.
        eta: 1 makes all correlation matrices equally likely, and more favours small correlations.

    Examples:
        >>> bd.priors.half_t(3, 0.5)
        SD ~ half-t(df 3, scale 0.5), so 95% below 1.59
    """
    return HalfT(df, frozen_array("The half-t's scale", scale), eta)


def range_sd(name: str, mean: float, edge: Any) -> float:
    """The SD that puts the ratio `edge` at an end of the 95% interval about `mean`."""
    gap = abs(float(np.log(positive(f"The ratio at the edge for {name}", edge))) - mean)
    if gap < 1e-12:
        raise BdpremError(
            f"The range of {name} equals its point, {edge:g}, which leaves no uncertainty. Give "
            "a ratio that you would be surprised to see passed."
        )
    return gap / Z_95


def entries(part: str, given: Any) -> Iterator[tuple[str, str, Any]]:
    """Each term of a user's mapping, with its name in messages and its entry."""
    if given is not None and not isinstance(given, Mapping | pd.Series):
        raise BdpremError(f"{part} must be a dictionary keyed by term; got {given!r:.80}.")
    for key, entry in () if given is None else given.items():
        term = str(key) if part == "heaping" and isinstance(key, Integral) else key
        if not isinstance(term, str) or not term.strip():
            raise BdpremError(f"{part} must be keyed by the names of terms; got {term!r:.80}.")
        yield term, f"{part}[{term}]", entry


def _pair(name: str, entry: Any, wanted: str) -> tuple[Any, Any]:
    values = entry.tolist() if isinstance(entry, np.ndarray) else entry
    if not isinstance(values, tuple | list) or len(values) != 2:
        raise BdpremError(f"{name} needs two numbers, {wanted}; got {entry!r:.80}.")
    return values[0], values[1]


def _normal_block(part: str, given: Any, covariance: Any) -> Coefficients:
    listed = list(entries(part, given))
    if covariance is None:
        normals = {}
        for term, name, entry in listed:
            mean, sd = _pair(name, entry, "(mean, sd)")
            normals[term] = (
                finite(f"The mean of {name}", mean),
                standard_deviation(f"The SD of {name}", sd),
            )
        return independent(normals, "given")
    terms = [term for term, _, _ in listed]
    means = [finite(f"With {part}_covariance, the entry of {n}", mean) for _, n, mean in listed]
    if isinstance(covariance, pd.DataFrame):
        if absent := [t for t in terms if t not in covariance.index or t not in covariance.columns]:
            raise BdpremError(f"{part}_covariance has no row and column for {first_few(absent)}.")
        covariance = covariance.loc[terms, terms]
    matrix = frozen_array(f"{part}_covariance", covariance, (len(terms), len(terms)))
    return Coefficients(tuple(terms), np.array(means), matrix, ("given",) * len(terms))
