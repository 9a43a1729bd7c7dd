"""The moments of the recalled and the reported count, for any composition."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...regressions import CEILING
from ..composition import Composition
from ..parts import Values
from .given_z import GivenZ, flatten
from .nodes import nodes
from .product import multiplied

_WIDEST_SDS = 12.0  # recalled counts further above their mean add nothing to what rounding gains
_LAST_ROUNDED = 420  # above this, rounding adds at most a half on average, and that is left out


def recalled(parts: Composition, at: Values) -> np.ndarray:
    """E(R), Var(E(R | Z)) and E(Var(R | Z)), along a first axis."""
    if not parts.recall.errs:
        return np.array(np.broadcast_arrays(parts.count.mean(at), parts.count.variance(at), 0.0))

    def given(z: np.ndarray, own: Values) -> list[np.ndarray]:
        mean, variance = parts.recall.moments(z, own)
        return [mean, mean**2, variance]

    mean, square, error = _averages(parts, at, given, 3)
    return np.array([mean, np.maximum(square - mean**2, 0), error])


def mean_report(parts: Composition, at: Values) -> np.ndarray:
    """E(Y), before any band."""
    recall, recording = parts.recall, parts.recording
    if not recording.multiples:
        return np.asarray(recalled(parts, at)[0])

    def given(z: np.ndarray, own: Values) -> list[np.ndarray]:
        mean, variance = recall.moments(z, own)
        widest = np.max(mean + _WIDEST_SDS * np.sqrt(variance)) + 20
        last = int(min(widest, np.max(own.get(CEILING, _LAST_ROUNDED))))
        own = {part: values[..., None] for part, values in own.items()}
        for r in np.array_split(np.arange(last + 1), mean.size * last // 2**22 + 1):
            written, chances = recording.ways(r.reshape((1,) * mean.ndim + (-1,)), own)
            gain = np.sum(chances * (written - r), axis=0)
            mean = mean + np.sum(gain * np.exp(recall.log_pmf(r, z[..., None], own)), axis=-1)
        return [mean]

    return _averages(parts, at, given, 1)[0]


def _averages(
    parts: Composition,
    at: Values,
    given: Callable[[np.ndarray, Values], list[np.ndarray]],
    size: int,
) -> list[np.ndarray]:
    """The means over Z of so many functions of it, none of which is ever negative."""
    if (fixed := nodes(parts, at)) is None:
        shape, flat, _ = flatten(at)
        sums = GivenZ(parts, flat)
        terms = (sums.of(lambda z, own, k=k: given(z, own)[k]) for k in range(size))  # type: ignore[misc]
        return [np.exp(each.log_sum()).reshape(shape) for each in terms]

    def table(own: Values) -> np.ndarray:
        own = {part: values[..., None] for part, values in own.items()}
        return np.stack(np.broadcast_arrays(*given(fixed.z, own)), axis=-1)

    found = multiplied(
        lambda own: fixed.probabilities(parts.count, own),
        {part: at[part] for part in parts.count.reads},
        table,
        {part: at[part] for part in GivenZ(parts, at).reads},
        fixed.z.size * size,
    )
    return list(np.moveaxis(found, -1, 0))
