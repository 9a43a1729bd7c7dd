"""The log marginal likelihood of a fit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engines.quadrature.unconstrained import Unconstrained
from ...errors import BdpremError, first_few, require_choice, warn
from ...fit.fit import Fit
from ...runtime import one_blas_thread, progress_bar
from ..fits import require_fit
from . import estimators
from .integrated import integrated_likelihood
from .points import DEFAULT_DRAWS, choose_draws, settings_for

METHODS = {
    "bridge": "bridge sampling",
    "chib": "Chib-Jeliazkov",
    "importance": "importance sampling",
}
_NOT_NORMALIZED = (
    "The prior holds exact prior cases, so it is not normalized and the marginal likelihood would "
    "be off by an unknown constant. Build it with priors.from_cases(..., exact=False) and fit "
    "again, or compare by loo, which needs no constant."
)
_TRUSTED_ERROR = 0.2


@dataclass(frozen=True, repr=False)
class MarginalLikelihood:
    """The log probability of the reported counts under a model and its prior.

    Attributes:
        estimate: The natural logarithm, with every constant kept.
        error: Its Monte Carlo standard error, with the quadrature's error folded in.
        method: "bridge", "chib" or "importance".
    """

    estimate: float
    error: float
    method: str

    def __repr__(self) -> str:
        return (
            f"Log marginal likelihood {self.estimate:.3f} (error {self.error:.2g}), "
            f"by {METHODS[self.method]}"
        )


def why_not(fit: Fit) -> str | None:
    """The reason, if there is one, that a fit's marginal likelihood cannot be given."""
    if fit.model.design.survey:
        return (
            "Under a survey design the weighted likelihood is no probability of the data, so a "
            "marginal likelihood has no meaning. Compare such fits by loo."
        )
    if len(factors := fit.model.design.spec.factors) > 1:
        return (
            f"The marginal likelihood is computed subject by subject, and the grouping factors "
            f"{first_few(factors)} tie the subjects together. Compare such fits by loo."
        )
    return _NOT_NORMALIZED if fit.model.prior.has_cases else None


def log_marginal_likelihood(
    fit: Fit,
    method: str | None = None,
    *,
    seed: int | None = None,
    draws: int = DEFAULT_DRAWS,
    cores: int | None = None,
    progress: bool = True,
) -> MarginalLikelihood:
    """log p(y), with the random effects integrated out subject by subject.

    Args:
        fit: A fit of any family, with at most one grouping factor and no exact prior cases.
        method: "bridge" sampling, or "chib" for Chib and Jeliazkov's method. They average over
            different draws and proposals, so each checks the other. A fit by the quadrature engine
            already holds an estimate by "importance" sampling. That is the default where there is
            one, and "bridge" is otherwise.
        seed: For the proposals. By default, the fit's.
        draws: The most posterior draws to use. Time grows with it, and the error falls.
        cores: The most threads to use. The result does not depend on it.
        progress: Whether to show a progress bar in a terminal or notebook.

    Returns:
        A result with the `estimate` and its Monte Carlo `error`.

    Examples:
        >>> result = bd.log_marginal_likelihood(fit)
        >>> round(result.estimate), result.error < 0.1
        (-653, True)
    """
    require_fit(fit)
    held = fit.provenance.get("log_marginal_likelihood")
    if method is None:
        method = "importance" if held else "bridge"
    require_choice("method", method, METHODS)
    if reason := why_not(fit):
        raise BdpremError(reason)
    settings = settings_for(fit, seed, cores, progress)
    points, place = choose_draws(fit, draws)
    if method == "importance":
        if not held:
            raise BdpremError(
                'method="importance" reads the weights of the proposals of engine="quadrature", '
                "and this fit has none. Leave the method out."
            )
        return _checked(held[0], held[1], 0.0, method)
    with one_blas_thread(), progress_bar("Marginal likelihood", place.size, progress) as report:
        likelihood = integrated_likelihood(fit.model, points, settings.cores)
        coordinates = Unconstrained(fit.model.prior, points)

        def density(at: np.ndarray) -> np.ndarray:
            parameters, log_prior = coordinates.decode(at)
            return log_prior + likelihood.total(parameters, report)

        estimator = estimators.bridge if method == "bridge" else estimators.chib
        # A stream of its own: the sampler was given the same seed.
        rng = np.random.default_rng([settings.seed, *method.encode()])
        estimate, error = estimator(density, coordinates.encode(points)[place], rng)
    return _checked(estimate, error, likelihood.error, method)


def _checked(estimate: float, error: float, of_nodes: float, method: str) -> MarginalLikelihood:
    if not np.isfinite([estimate, error]).all():
        raise BdpremError(
            "The marginal likelihood could not be computed, as the draws are too far from the "
            "model's posterior. Check fit.summary(), and sample again with a longer warm-up."
        )
    if error > _TRUSTED_ERROR:
        warn(
            f"The log marginal likelihood has a Monte Carlo error of {error:.2g}, and an error "
            "that large is itself uncertain. Use more draws, both in the fit and in draws= here."
        )
    return MarginalLikelihood(estimate, float(np.hypot(error, of_nodes)), method)
