"""What a fit says of the reports beside the true counts, over its own rows."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...distributions.arguments import generator
from ...families.parts import Values
from ...fit.fit import Fit
from ...fit.predictors import fitted
from ...runtime import one_blas_thread
from ..fits import thinned, within_budget
from .residuals import require_true_counts

_CELLS, _FEWEST_DRAWS = 100_000, 20  # rows times draws
_POINTS, _SIMULATED = 45, 20_000
_TOTALS = 4_000_000  # the reports that are simulated for the ratio of the means
QUANTILES = 0.025, 0.25, 0.5, 0.75, 0.975


@one_blas_thread()
def reports_given_truth(fit: Fit, largest: int) -> pd.DataFrame:
    """The `mean` and the `QUANTILES` of the report, before any band, at true counts from zero up.

    Each row and draw counts by its chance of that true count, as it would among the records.
    """
    require_true_counts(fit)
    family, rng = fit.model.composition, generator(fit.provenance["seed"])
    used = within_budget(fit, _CELLS, _FEWEST_DRAWS)
    values = fitted(used.model, used.posterior)
    at = {k: np.broadcast_to(v, values["mean"].shape).reshape(-1, 1) for k, v in values.items()}
    counts = np.unique(np.rint(np.linspace(0, largest**0.5, _POINTS) ** 2).astype(np.int64))
    if largest < _POINTS:
        counts = np.arange(largest + 1)
    rows, own = {}, np.broadcast_to(fit.model.design.row_weights, values["mean"].shape).ravel()
    for z in counts:
        log_chance = family.count.log_pmf(np.array(z), at).ravel()
        weight = own * np.exp(log_chance - log_chance.max())
        some = rng.choice(weight.size, _SIMULATED, p=weight / weight.sum())
        y = family.draw_reports(np.full((_SIMULATED, 1), z), _take(at, some), rng)
        rows[z] = y.mean(), *np.quantile(y, QUANTILES, method="inverted_cdf")
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", *QUANTILES])


@one_blas_thread()
def ratio_of_means(fit: Fit, draws: int = 200) -> np.ndarray:
    """Draws of E(Y) / E(Z), each summed over the rows at their own random effects.

    Y is rounded, and in no band. The sums are of many simulated copies of the rows, with Y drawn
    from the very Z that it is set against, so that little noise is left in their ratio.
    """
    family, rng = fit.model.composition, generator(fit.provenance["seed"])
    used = thinned(fit, draws // fit.posterior.shape[0])
    rows, ratios = len(fit.model.design.y), []
    # That noise must be small beside what the records leave uncertain.
    recorded = np.mean(fit.model.design.reports.record >= 0)
    copies = max(_TOTALS // (draws * rows), 1 + int(10 * recorded))
    for draw in range(used.posterior.aligned().shape[1]):
        values = fitted(used.model, used.posterior.aligned().take(slice(None), [draw]))
        shape = len(values["mean"]), copies, rows
        z, y = family.draw({k: np.broadcast_to(v, shape) for k, v in values.items()}, rng)
        reported, true = (each.sum(axis=1) @ fit.model.design.row_weights for each in (y, z))
        ratios.append(reported / np.maximum(true, 1))
    return np.concatenate(ratios)


def _take(at: Values, which: np.ndarray) -> Values:
    return {part: values[which] for part, values in at.items()}
