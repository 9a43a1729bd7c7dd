"""Simulate counts from a model at given parameter values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import pandas as pd

from ...distributions.arguments import generator
from ...errors import BdpremError, did_you_mean, first_few
from ...families import Family
from ...fit.predictors import new_effects
from ...model.model import Model
from ...regressions import LOG, Regression
from ...runtime import one_blas_thread

_LARGEST_LOG = 30.0


@dataclass(frozen=True, eq=False)
class Simulated:
    """One simulated data set.

    Attributes:
        model: The model with the simulated reports as its counts, ready for `sample`. They are
            rounded and put in bands as the model's are, and rows with a record get a new one.
        true_counts: Z for each row. Without a birth-death process these are the reports.
        beta: The mean's random effects, as (subject, term).
        epsilon: The rate's random intercept for each subject; zeros if the model has none.
        effects: Every set of random effects as (level, term), under names such as "beta|site".
    """

    model: Model
    true_counts: np.ndarray
    beta: np.ndarray
    epsilon: np.ndarray
    effects: dict[str, np.ndarray] = field(default_factory=dict)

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

    Returns:
        A result with the new `data`, their `true_counts`, the random `effects`, and a `model` of
        those data that is ready for `sample`.

    Examples:
        >>> drawn = bd.simulate(fit.model, fit.summary()["mean"], seed=2)
        >>> len(drawn.data), drawn.true_counts.shape
        (236, (236,))
    """
    if not isinstance(model, Model):
        raise BdpremError(f"simulate needs a Model, such as fit.model, not {type(model).__name__}.")
    design, family, rng = model.design, model.composition, generator(seed)
    rows, n = design.rows, len(design.subjects)
    values = rows.unflatten(_checked(truth, model.parameter_names))
    for block in rows.random:
        variances = np.linalg.eigvalsh(values[block.variance])
        if (variances < -1e-12 * np.abs(variances).sum()).any():
            raise BdpremError(
                f"The truth's {block.variance} is no covariance. Variances cannot be negative, and "
                "the correlations must be able to hold at once."
            )

    def quantities(regressions: tuple[Regression, ...]) -> dict[str, np.ndarray]:
        blocks = [block for block in rows.random if block.regression in regressions]
        values.update(new_effects(blocks, values, rng, design))
        predictors = rows.predictors(values)
        return family.quantities({part: _usable(family, part, x) for part, x in predictors.items()})

    true_counts = family.draw_counts(quantities(family.count.regressions), rng)
    if not design.random_rate:  # so that a random rate leaves the rest of the stream as it is
        rng.standard_normal(n)
    reported = family.draw_reports(true_counts, quantities(family.recall.regressions), rng)
    beta, epsilon = values.get("beta", np.zeros((n, 0))), values.get("epsilon", np.zeros((n, 1)))
    simulated = model.with_design(design.with_counts(reported, true_counts))
    effects = {block.name: values[block.name] for block in rows.random}
    return Simulated(simulated, true_counts, beta, epsilon[:, 0], effects)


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


def _usable(family: Family, part: str, logs: np.ndarray) -> np.ndarray:
    """A share cannot be too large, whatever its log odds."""
    if family.link(part) == LOG and not logs.max() <= _LARGEST_LOG:
        noun = family.regressions[part].noun if part in family.regressions else part
        raise BdpremError(
            f"The truth gives a row the {noun} exp({logs.max():.3g}), which is too large to "
            "simulate. Coefficients are on the log scale, in the covariates' units."
        )
    return logs.clip(min=-600)
