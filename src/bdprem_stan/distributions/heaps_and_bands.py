"""Reports that are rounded, or known only to lie in a band.

`heaping` gives each multiple k its eta_k, and "size" its delta: {5: 0.3, 10: -0.5, "size": 1}.
A recalled count r is written as it is with weight 1, or, if r >= k / 2, is rounded to a multiple of
k with weight exp(eta_k + delta log(r / k)). Halves round up.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError, first_few
from . import rounding
from .arguments import Heaping, Seed, checked_heaping, checked_law, counts, generator
from .birth_death.evaluator import Evaluator
from .reports import Reports


def band_logpmf(
    low: ArrayLike,
    high: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
    heaping: Heaping | None = None,
) -> np.ndarray:
    """log P(low <= Y <= high), after any rounding.

    Args:
        low: The band's lower end.
        high: Its upper end, or `np.inf` for a band that has none.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.
        heaping: The log odds of rounding to each multiple, and their slope "size", as in
            `rounding_probabilities`.

    Examples:
        >>> import numpy as np
        >>> log_p = bd.distributions.band_logpmf([0, 1], [0, np.inf], mean=2, rate=1)
        >>> np.exp(log_p).round(3).tolist()  # "none" and "1 or more"
        [0.368, 0.632]
    """
    open_ = np.equal(np.asarray(high, dtype=object), np.inf)
    top = np.where(
        open_, np.inf, counts("high", np.where(open_, 0, np.asarray(high, dtype=object)))
    )
    shape, (low, top), law = checked_law(
        mean, rate, dispersion, bias, false_reports, low=counts("low", low), high=top
    )
    if (bad := low > top).any():
        raise BdpremError(f"low cannot be above high; got low = {first_few(low[bad])}.")
    multiples, values = ((), ()) if heaping is None else checked_heaping(heaping)
    out = Evaluator(Reports(low, top, None, multiples)).log_likelihood(replace(law, heaping=values))
    out[(low > 0) & (law.recalled_moments()[0] == 0)] = -np.inf
    return out.reshape(shape)[()]


def heaped_logpmf(
    y: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    heaping: Heaping,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
) -> np.ndarray:
    """log P(Y = y), where Y is the recalled count after any rounding.

    Args:
        y: The reported counts.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        heaping: The log odds of rounding to each multiple, and their slope "size", as in
            `rounding_probabilities`.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.

    Examples:
        >>> log_p = bd.distributions.heaped_logpmf([9, 10], 9, 0.5, heaping={5: 0, "size": 1})
        >>> print(log_p[1] > log_p[0])
        True
    """
    y, parts = counts("y", y), {"dispersion": dispersion, "bias": bias}
    return band_logpmf(y, y, mean, rate, **parts, false_reports=false_reports, heaping=heaping)


def rounding_probabilities(recalled: ArrayLike, heaping: Heaping) -> np.ndarray:
    """The chances that a count is written as it is, and that it is rounded to each multiple.

    They lie along a new last axis, with the multiples in the order of `heaping`.

    Args:
        recalled: The counts before any rounding.
        heaping: Gives each multiple k its eta, and "size" its delta, as in {5: 0.3, 10: -0.5,
            "size": 1}. A count r of at least k / 2 is rounded to a multiple of k with odds exp(eta
            + delta log(r / k)) against being written as it is.

    Examples:
        >>> bd.distributions.rounding_probabilities(15, {5: 0, "size": 1}).round(2).tolist()
        [0.25, 0.75]
    """
    chances = rounding.chances(counts("recalled", recalled), *checked_heaping(heaping))
    return np.moveaxis(chances, 0, -1)


def rounding_sample(recalled: ArrayLike, heaping: Heaping, *, seed: Seed = None) -> np.ndarray:
    """Draw what is written down for these recalled counts.

    Args:
        recalled: The counts before any rounding.
        heaping: The log odds of rounding to each multiple, and their slope "size", as in
            `rounding_probabilities`.
        seed: A number or a NumPy generator, to make the draws repeatable.

    Examples:
        >>> written = bd.distributions.rounding_sample([13] * 100, {5: 0, "size": 1}, seed=1)
        >>> sorted(set(written.tolist()))
        [13, 15]
    """
    r = counts("recalled", recalled)
    return rounding.draw(r.ravel(), *checked_heaping(heaping), generator(seed)).reshape(r.shape)[()]
