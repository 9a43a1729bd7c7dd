"""The paper's sampler: adaptive random-scan Metropolis within Gibbs, with Z a latent integer.

It is here to check the Stan programs, so it uses neither them nor the closed-form marginal.

    Appendix A            transitions
    Appendix C.1 to C.3   mean_steps
    Appendix C.4 and C.8  variance_steps
    Appendix C.5          count_step
    Appendix C.6 and C.7  rate_steps
    Sections 3.3 and 4.6  scan

As in the paper, an iteration is one step picked at random, and `warmup` and `thin` count those.
"""

from __future__ import annotations

from ...errors import BdpremError
from ...families import BDPREM, PREM
from ...model.model import Model
from ...runtime import one_blas_thread
from ..posterior import Run
from ..settings import Settings


def check_model(model: Model, advice: str) -> None:
    """Refuse a model that is not the paper's."""
    if model.composition not in (BDPREM, PREM):
        raise BdpremError(
            "The hand-coded sampler is for the paper's BDPREM and PREM, and not for the "
            f"{model.composition.long_title}. {advice}"
        )
    if not model.design.has_papers_effects:
        raise BdpremError(
            "The hand-coded sampler is for the paper's model, with one grouping factor, correlated "
            f"effects in the mean and no slope in the rate. {advice}"
        )


def check(model: Model, settings: Settings) -> None:
    """Refuse what this sampler cannot do."""
    check_model(model, 'Fit this one with engine="auto".')
    if model.prior.has_cases:
        raise BdpremError(
            "The hand-coded sampler takes no exact prior cases. Build the prior with "
            'priors.from_cases(..., exact=False), or fit it with engine="auto".'
        )
    if settings.is_auto:
        raise BdpremError(
            'draws="auto" is for the Stan engines, and the hand-coded sampler makes a set number '
            "of draws. Give one, such as draws=1000, or leave draws out."
        )
    for name in ("adapt_delta", "max_treedepth"):
        if getattr(settings, name) is not None:
            raise BdpremError(
                f'{name} tunes Stan\'s NUTS, and engine="gibbs" has no use for it. Leave it out; '
                "for more effective draws, raise thin or draws."
            )


def run(model: Model, settings: Settings) -> Run:
    """Sample a BDPREM or a PREM."""
    check(model, settings)
    from .schedule import run_chains

    with one_blas_thread():
        return run_chains(model, settings)
