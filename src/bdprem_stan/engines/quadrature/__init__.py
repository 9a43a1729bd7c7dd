"""Integrate the subjects' effects out, and sample the few parameters that are left.

    groups, placement, rules, integrals     one subject's integral, for any composition
    tables, kernel, nearby                  the same with the rows read from splines
    integrated, accuracy                    all subjects', to a measured accuracy
    unconstrained, cases, density           the posterior of the parameters alone
    mode, warp, proposal, chains            what it takes to sample that
    parameters, trust                       its draws, and the checks on them
    sandwich, survey                        their spread under a survey's design
    effects                                 draws of the effects, given those

`loo` and the marginal likelihood use the first three lines too.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from ...errors import BdpremError, joined
from ...model.model import Model
from ...runtime import one_blas_thread, progress_bar
from ..posterior import Posterior, Run
from ..settings import Settings

MOST_EFFECTS = 3
_STAN_TUNING = ("adapt_delta", "max_treedepth")


def obstacle(model: Model) -> str | None:
    """The reason, if there is one, that this engine cannot fit a model."""
    design = model.design
    if len(factors := design.spec.factors) > 1:
        return f"takes at most one grouping factor, and this model has {joined(factors)}"
    if (effects := _effects(model)) > MOST_EFFECTS:
        return (
            f"takes at most {MOST_EFFECTS} random effects a subject, and this model has {effects}"
        )
    return None if len(design.y) else "needs at least one row"


def suits(model: Model, settings: Mapping[str, Any] | None = None) -> bool:
    """Whether to prefer this engine where nobody has named one.

    Three effects need so many nodes that Stan is quicker, as do two where each row is costly. And
    some settings ask for Stan.
    """
    asked = settings or {}
    for_stan = model.z_max is not None or any(asked.get(name) is not None for name in _STAN_TUNING)
    is_cheap = model.composition.has_closed_forms and model.design.record is None
    return not (for_stan or obstacle(model)) and _effects(model) <= (2 if is_cheap else 1)


def _effects(model: Model) -> int:
    return sum(len(block.terms) for block in model.design.rows.random)


def check(model: Model, settings: Settings) -> None:
    """Refuse what this engine cannot do."""
    if reason := obstacle(model):
        raise BdpremError(f'engine="quadrature" {reason}. Fit it with Stan, by engine="auto".')
    for name in _STAN_TUNING:
        if getattr(settings, name) is not None:
            raise BdpremError(
                f'{name} tunes Stan\'s NUTS, and engine="quadrature" has no use for it. Leave it '
                "out; for more effective draws, raise draws."
            )


def run(model: Model, settings: Settings, more: Callable[[Posterior], int]) -> Run:
    """Sample, for as long as `more` asks for further draws on seeing those so far."""
    from .effects import with_effects
    from .mode import find_mode
    from .parameters import draw_parameters
    from .survey import design_draws

    with one_blas_thread():
        if model.design.survey:
            draws = design_draws(model, settings, more)
        else:
            with progress_bar("Finding the mode", 1, settings.progress):
                mode = find_mode(model, cores=settings.cores)
            draws = draw_parameters(mode, settings, more)
        return Run(with_effects(draws, settings), draws.details)
