"""The true counts at which a sum's terms are taken, where those can be fixed beforehand."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from ...regressions import CEILING
from ..composition import Composition
from ..parts import Count, Values
from .product import thin

_STEP = 0.9  # of the narrowest feature's SD; the error of a sum is then about exp(-24)
_BLEND = 0.15  # the SD, in log z, of the passage from whole numbers to nodes
_FARTHEST = 1e6
_NEGLIGIBLE = -100.0


class Nodes(NamedTuple):
    """A sum over all z is that over these, with these weights, or with weights of 1."""

    z: np.ndarray
    weights: np.ndarray | None = None

    def probabilities(self, count: Count, at: Values) -> np.ndarray:
        """Each node's weight times P(Z = z), along a last axis."""
        at = {part: values[..., None] for part, values in at.items()}
        if self.weights is None:
            return np.exp(count.log_table(self.z.size - 1, at))
        return np.exp(count.log_pmf(self.z, at)) * self.weights


def nodes(parts: Composition, at: Values) -> Nodes | None:
    """Every count up to a ceiling, or a few where the recall is smooth. Or else there are none."""
    if not parts.recall.errs:
        return None
    if np.isfinite(largest := np.max(at.get(CEILING, parts.count.largest), initial=0)):
        return Nodes(np.arange(int(largest) + 1))
    if (blur := parts.recall.blur(at)) is None:
        return None
    own = {part: thin(at[part]) for part in parts.count.reads}
    spread = float(np.min(parts.count.variance(own) / parts.count.mean(own)))
    return _spaced(_reach(parts.count, own), float(np.min(blur)), spread)


def _reach(count: Count, at: Values) -> float:
    """Beyond this true count, no probability matters."""
    z, mean, sd = 32.0, np.max(count.mean(at)), np.sqrt(np.max(count.variance(at)))
    z = max(z, float(mean + 5 * sd))
    while z < _FARTHEST and np.max(count.log_pmf(np.array(z), at)) > _NEGLIGIBLE:
        z *= 1.5
    return min(z, _FARTHEST)


def _spaced(reach: float, blur: float, spread: float) -> Nodes | None:
    """Whole numbers where a term may change within one step, and then ever wider steps.

    Near z the terms change over no less than the lesser of blur z and sqrt(spread z). Where that
    is more than 1 their sum is their integral, for which the trapezoid rule is very accurate.
    """
    start = 1.5 / min(blur, _BLEND)
    middle, end = start * np.exp(6 * _BLEND), start * np.exp(12 * _BLEND)
    if end > 5_000:
        return None
    whole = np.arange(int(min(end, reach)) + 1.0)
    if reach <= end:
        return Nodes(whole, np.ones(whole.size))

    # The nodes are evenly spaced in a log z + b sqrt(z).
    a, b = np.hypot(1 / blur, 1 / _BLEND) / _STEP, 2 / np.sqrt(spread) / _STEP
    places = np.arange(*(a * np.log(z) + b * np.sqrt(z) for z in (start, reach)))
    root = np.full(places.size, np.sqrt(start))
    for _ in range(40):  # Newton's method, which closes in from below
        root += (places - 2 * a * np.log(root) - b * root) / (2 * a / root + b)
    z, widths = root**2, 1 / (a / root**2 + b / (2 * root))
    with np.errstate(divide="ignore"):
        kept = ndtr(np.log(middle / whole) / _BLEND)
    return Nodes(np.r_[whole, z], np.r_[kept, widths * ndtr(np.log(z / middle) / _BLEND)])
