"""Simulate counts from a model at given parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from ..distributions import bd_sample
from ..distributions.arguments import generator
from ..errors import BdpremError, did_you_mean, first_few
from ..fit.prediction import draw_reports
from ..model.model import Model
from ..model.names import coefficient_names, variance_entries
from ..runtime import one_blas_thread

_LARGEST_LOG = 30.0


@dataclass(frozen=True, eq=False)
class Simulated:
    """One simulated data set.

    Attributes:
        model: The model with the simulated reports as its counts, ready for `sample`.
        true_counts: Z for each row. Without a birth-death process these are the reports.
        beta: The mean's random effects, as (subject, term).
        epsilon: The rate's random intercept for each subject; zeros if the model has none.
    """

    model: Model
    true_counts: np.ndarray
    beta: np.ndarray
    epsilon: np.ndarray

    @property
    def data(self) -> pd.DataFrame:
        """The columns that the model uses, with the simulated reports as the response."""
        return self.model.design.frame.copy()


@one_blas_thread()
def simulate(
    model: Model,
    truth: Mapping[str, float] | pd.Series,
    *,
    seed: int | np.random.Generator | None = None,
) -> Simulated:
    """Draw new subjects and new counts for the model's rows.

    Args:
        model: Gives the family and the covariates. Its counts and its prior play no part.
        truth: A value for every parameter, named as the rows of `Fit.summary`, so that
            `fit.summary()["mean"]` will do.
        seed: With one seed, alpha and D_beta, the PREM's counts are the BDPREM's true counts.
    """
    if not isinstance(model, Model):
        raise BdpremError(f"simulate needs a Model, such as fit.model, not {type(model).__name__}.")
    values, design, rng = _checked(truth, model.parameter_names), model.design, generator(seed)
    alpha = [values[name] for name in coefficient_names("alpha", design.alpha_terms)]
    psi = [values[name] for name in coefficient_names("psi", design.psi_terms)]
    D_beta = np.zeros((len(design.beta_terms),) * 2)
    for name, (i, j) in variance_entries(design.beta_terms).items():
        D_beta[i, j] = D_beta[j, i] = values[name]

    beta = _random_effects("D_beta", D_beta, len(design.subjects), rng)
    log_mean = design.X @ alpha + (design.H * beta[design.subject]).sum(axis=1) + design.offset
    mean = _exp("mean", log_mean)
    reported = true_counts = rng.poisson(mean)

    D_epsilon = np.array([[values.get("D_epsilon", 0.0)]])
    epsilon = _random_effects("D_epsilon", D_epsilon, len(design.subjects), rng)[:, 0]
    if model.family != "prem":
        rate = _exp("rate", design.W @ psi + epsilon[design.subject])
        if model.family == "bdprem":
            reported = bd_sample(true_counts, rate, seed=rng)
        else:
            reported = true_counts = draw_reports("negbin", mean, rate, rng)
    return Simulated(model.with_design(design.with_counts(reported)), true_counts, beta, epsilon)


def _checked(truth: Mapping[str, float] | pd.Series, names: list[str]) -> dict[str, float]:
    if not isinstance(truth, Mapping | pd.Series):
        raise BdpremError(
            "The truth must map parameters to numbers, such as {'alpha[Intercept]': 0.5, ...} or "
            f"fit.summary()['mean'], not {type(truth).__name__}."
        )
    values = {str(name): value for name, value in truth.items()}
    for name, value in values.items():
        if name not in names:
            raise BdpremError(
                f"The truth names {name}, which the model lacks.{did_you_mean(name, names)}"
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
            raise BdpremError(f"The truth's {name} must be a finite number; got {value!r}.")
    if absent := [name for name in names if name not in values]:
        raise BdpremError(f"The truth needs a value for {first_few(absent, 30)}.")
    return values


def _random_effects(
    name: str, covariance: np.ndarray, subjects: int, rng: np.random.Generator
) -> np.ndarray:
    """Normal draws by the symmetric square root, which is unique and allows a variance of zero."""
    variances, axes = np.linalg.eigh(covariance)
    if (variances < -1e-12 * np.abs(variances).sum()).any():
        raise BdpremError(
            f"The truth's {name} is no covariance. Variances cannot be negative, and the "
            "correlations must be able to hold at once."
        )
    root = axes * np.sqrt(variances.clip(min=0)) @ axes.T
    return rng.standard_normal((subjects, len(root))) @ root


def _exp(what: str, logs: np.ndarray) -> np.ndarray:
    if not logs.max() <= _LARGEST_LOG:
        raise BdpremError(
            f"The truth gives a row the {what} exp({logs.max():.3g}), which is too large to "
            "simulate. Coefficients are on the log scale, and in the covariates' units."
        )
    return np.exp(logs.clip(min=-600))
