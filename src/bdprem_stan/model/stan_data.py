"""A model as the Stan programs' data. The files in stan/data/ say what each entry is."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..distributions.factors import Factors
from .cases import MeanCases, ReportingCases
from .truncation import bounds
from .variances import HalfT, VariancePrior

if TYPE_CHECKING:
    from .model import Model


def stan_data(model: Model) -> dict[str, Any]:
    """Everything but the sampler's coordinates."""
    design, prior = model.design, model.prior
    mean_cases, rate_cases = prior_cases(model)
    roots = prior.alpha.precision_root(), prior.psi.precision_root()
    diagonals = np.diag(roots[0][:, prior.alpha.proper]), np.diag(roots[1][:, prior.psi.proper])
    rates = np.column_stack([design.W, design.subject * design.random_rate])
    _, first, rate = np.unique(rates, axis=0, return_index=True, return_inverse=True)
    data = {
        "N": design.y.size,
        "n": effect_rows(model),
        "p": len(design.alpha_terms),
        "q": len(design.psi_terms),
        "r": len(design.beta_terms),
        "e": int(design.random_rate),
        "y": design.y,
        "subject": design.subject + 1,
        "X": design.X,
        "H": design.H,
        "log_exposure": design.offset,
        "M": first.size,
        "rate": rate.ravel() + 1,
        "W": design.W[first],
        "rate_subject": design.subject[first] + 1,
        "p_normal": len(roots[0]),
        "alpha_mean": prior.alpha.mean,
        "alpha_root": roots[0],
        "q_normal": len(roots[1]),
        "psi_mean": prior.psi.mean,
        "psi_root": roots[1],
        "log_root_determinants": float(np.log(np.concatenate(diagonals)).sum()),
        **_variance("D_beta", prior.D_beta),
        **_variance("D_epsilon", prior.D_epsilon),
        "K1": mean_cases.Z.size,
        "r0": mean_cases.H.shape[1],
        "Z0_mean": mean_cases.Z,
        "X0": mean_cases.X,
        "H0": mean_cases.H,
        "log_exposure0": mean_cases.offset,
        "subject0": len(design.subjects) + 1 + np.arange(mean_cases.Z.size),
        "K2": rate_cases.Z.size,
        "Y0": rate_cases.Y.astype(np.int64),
        "Z0_rate": rate_cases.Z.astype(np.int64),
        "W0": rate_cases.W,
    }
    if model.marginalize == "truncated":
        return data | {"z_max": bounds(design, model.z_max)}
    return data if model.family == "prem" else data | factor_data(design.y, model.family)


def factor_data(y: np.ndarray, family: str) -> dict[str, Any]:
    """What the exact BDPREM and the NB1 model need to know of the reports."""
    factors = Factors.of(y, negbin=family == "negbin")
    return {
        "N_several": factors.several.size,
        "several": factors.several + 1,
        "F": factors.owner.size,
        "factor_owner": factors.owner + 1,
        "factor_coefficients": factors.coefficients,
        "factor_power": factors.power,
    }


def prior_cases(model: Model) -> tuple[MeanCases, ReportingCases]:
    """The prior's exact cases for the mean and for the rate, with no rows where it has none."""
    mean, rate, none = model.prior.alpha.cases, model.prior.psi.cases, np.zeros(0)
    if not isinstance(mean, MeanCases):
        mean = MeanCases(none, model.design.X[:0], np.zeros((0, 0)), none)
    if not isinstance(rate, ReportingCases):
        rate = ReportingCases(none, none, model.design.W[:0])
    return mean, rate


def effect_rows(model: Model) -> int:
    """The subjects, and the prior cases that have random effects of their own."""
    cases = prior_cases(model)[0]
    return len(model.design.subjects) + (cases.Z.size if cases.H.shape[1] else 0)


def _variance(name: str, prior: VariancePrior | None) -> dict[str, Any]:
    values: tuple[Any, ...]
    if prior is None:
        values = 0, 1.0, np.eye(0), 1.0, np.eye(0)
    elif isinstance(prior, HalfT):
        values = 0, prior.df, np.diag(prior.scale), prior.eta, prior.basis
    else:
        values = 1, prior.df, prior.scale, 1.0, np.eye(prior.size)
    keys = (f"{name}_{key}" for key in ("is_wishart", "df", "scale", "eta", "basis"))
    return dict(zip(keys, values, strict=True))
