"""Heaping's coefficients in plain terms: who rounds, and to what."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...distributions import arguments, rounding
from ...errors import BdpremError
from ...fit.fit import Fit
from ...fit.intervals import describe
from ...regressions import HEAPING
from ..fits import require_fit
from ..scenarios import listed

USUAL_COUNTS = (8, 23, 60)


def rounding_table(
    fit: Fit, counts: int | Iterable[int] = USUAL_COUNTS, *, level: float = 0.95
) -> pd.DataFrame:
    """The chance that a person who recalls each of some counts rounds it, and to what.

    Args:
        fit: A fit with `heaping`.
        counts: The counts recalled. Under a ceiling, none may be above it, and the usual ones
            stop there. If it differs by row, the table is for the rows with the largest.
        level: The probability of the equal-tailed interval.

    Returns:
        For each `recalled` count, a row for each kind of `rounding`. These are "none", "nearest 5"
        and so on, and "any", which is their total. `written` is the number that results, and
        `mean`, `lower` and `upper` are the chance. A count below half of a multiple is never
        rounded to it, and has no row for it. Rounding leaves a count that is already round as is.

    Examples:
        >>> heaped = bd.fit_prem(epil[:60], "y ~ lbase", heaping=[5], seed=1)
        >>> bd.rounding_table(heaped, 23)["written"].dropna().tolist()
        [23, 25]
    """
    require_fit(fit)
    if not (multiples := fit.model.design.spec.heaping):
        raise BdpremError(
            "The fit takes every report as unrounded. Fit it again with the multiples that people "
            "round to, as in heaping=[5, 10]."
        )
    recalled = arguments.counts("counts", listed(counts))
    if recalled.ndim != 1 or not recalled.size:
        raise BdpremError("counts must be one or more whole numbers, such as (8, 23, 60).")
    heaping = list(np.moveaxis(fit.posterior[HEAPING.coefficients], -1, 0))
    if (ceiling := fit.model.design.rows.ceiling) is not None:
        top = ceiling.max()
        if counts is not USUAL_COUNTS and recalled.max() > top:
            raise BdpremError(f"counts has {recalled.max()}, which is above the ceiling of {top}.")
        recalled = np.minimum(recalled, top)
    ways, rows = ["none", *(f"nearest {k}" for k in multiples)], {}
    for r in pd.unique(recalled):
        chances, written = rounding.chances(r, multiples, heaping), rounding.written(r, multiples)
        written = written if ceiling is None else np.minimum(written, top)
        for way, k, chance, y in zip(ways, (0, *multiples), chances, written, strict=True):
            if 2 * r >= k:
                rows[r, way] = {"written": y, **describe(chance, level)}
        rows[r, "any"] = describe(chances[1:].sum(axis=0), level)
    index = pd.MultiIndex.from_tuples(list(rows), names=["recalled", "rounding"])
    table = pd.DataFrame(list(rows.values()), index).drop(columns="sd")
    return table.astype({"written": "Int64"})
