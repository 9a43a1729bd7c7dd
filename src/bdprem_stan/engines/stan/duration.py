"""Say when Stan will take minutes over a model that the quadrature engine fits in seconds."""

from __future__ import annotations

from ...errors import warn
from ...families.fast.listed import STAN_PRODUCTS
from ...model.model import Model
from .. import quadrature
from ..settings import Settings
from .chains import WARMUP

_SECONDS = 2e-6  # for one row in one transition of the paper's model, on one core
_RECURRENCE, _SUM = 3, 15  # the other likelihoods, as multiples of that
_WORTH_SAYING = 60  # seconds


def seconds(model: Model, settings: Settings) -> float:
    """Roughly how long Stan will sample for."""
    parts, slower = model.composition, 1
    if model.marginalize == "truncated" or not parts.has_closed_forms:
        slower = _SUM
    elif (parts.count, parts.recall) not in STAN_PRODUCTS or not model.design.reports.plain:
        slower = _RECURRENCE
    warmup = WARMUP if settings.warmup is None else settings.warmup
    transitions = settings.chains * (warmup + settings.fewest_draws * (settings.thin or 1))
    rows = sum(len(copy.design.y) for copy in model.copies)
    return _SECONDS * slower * rows * transitions / settings.cores


def suggest_quadrature(model: Model, settings: Settings) -> None:
    """Give a notice, if the wait is long and needless."""
    if seconds(model, settings) >= _WORTH_SAYING and quadrature.suits(model):
        warn(
            'Stan is likely to take minutes over this fit. engine="quadrature" (--engine '
            "quadrature on the command line) gives the same posterior, usually many times sooner."
        )
