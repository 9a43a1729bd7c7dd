"""Fits as the tables, pictures and report take them: named, and thinned where time matters."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ..errors import BdpremError
from ..fit.fit import Fit
from ..prior import published
from .scenarios import listed

Fits = Fit | Iterable[Fit] | Mapping[str, Fit]
_SUMMED_COST = 25


def require_fit(fit: object) -> None:
    """Refuse anything but one fit."""
    if not isinstance(fit, Fit):
        raise BdpremError(
            f"A Fit is needed here, not {type(fit).__name__}. fit_bdprem makes one, and "
            "load_fit opens a saved one."
        )


def named(fits: Fits) -> dict[str, Fit]:
    """One fit, several, or a mapping, by name. Unnamed fits are called by family and prior."""
    names = [str(name) for name in fits] if isinstance(fits, Mapping) else []
    given = listed(fits.values() if isinstance(fits, Mapping) else fits)
    if not given:
        raise BdpremError("No fits were given. Give one, a list, or a mapping of names to fits.")
    for fit in given:
        require_fit(fit)
    return by_distinct_names(names or [_name(fit) for fit in given], given)


def by_distinct_names(names: list[str], items: Iterable[Any]) -> dict[str, Any]:
    """The items by name, where a repeated name is followed by its item's position."""
    counts = Counter(names)
    unique = [name if counts[name] == 1 else f"{name} ({k})" for k, name in enumerate(names, 1)]
    return dict(zip(unique, items, strict=True))


def _name(fit: Fit) -> str:
    family, (source, *others) = fit.model.composition.title, set(fit.model.prior.alpha.sources)
    if others or not source.startswith(published.SOURCE):
        return family
    return f"{family}, {source.removeprefix(published.SOURCE)}"


def thinned(fit: Fit, most: int) -> Fit:
    """The fit with at most this many evenly spaced draws a chain, each with its random effects."""
    step = math.ceil(fit.posterior.aligned().shape[1] / max(most, 1))
    return replace(fit, posterior=fit.posterior.take(slice(None), slice(None, None, step)))


def within_budget(fit: Fit, cells: int, fewest: int) -> Fit:
    """The fit thinned so that rows times draws is about `cells`, or else to the `fewest` draws."""
    chains = fit.posterior.shape[0]
    return thinned(fit, math.ceil(max(cells / len(fit.model.design.y), fewest) / chains))


def summed_budget(fit: Fit, cells: int) -> int:
    """The same budget for work that must sum over the true count, if there is no closed form."""
    return cells if fit.model.composition.has_closed_forms else cells // _SUMMED_COST
