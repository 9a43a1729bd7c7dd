"""What a fit says of the reports beside the true counts, over its own rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...distributions.arguments import generator
from ...families.population import Population
from ...families.recording import Recording
from ...fit.fit import Fit
from ...fit.predictors import fitted, row_blocks
from ...runtime import one_blas_thread
from ..fits import within_budget
from .residuals import require_true_counts

_CELLS, _FEWEST_DRAWS = 100_000, 20  # rows times draws
_POINTS, _SIMULATED, _AVERAGED = 45, 20_000, 1000
_ROUNDED = 2_000_000  # the reports that are simulated for what rounding adds to a mean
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
        chosen, true = {part: each[some] for part, each in at.items()}, np.full((_SIMULATED, 1), z)
        recalled = family.recall.sample(true, chosen, rng)
        y = family.recording.sample(recalled, chosen, rng)
        # One wild answer can rule the average of simulated ones.
        fewer = {part: each[:_AVERAGED] for part, each in chosen.items()}
        mean = family.recall.moments(true[:_AVERAGED], fewer)[0].mean() + np.mean(y - recalled)
        rows[z] = mean, *np.quantile(y, QUANTILES, method="inverted_cdf")
    return pd.DataFrame.from_dict(rows, orient="index", columns=["mean", *QUANTILES])


@one_blas_thread()
def ratio_of_means(fit: Fit) -> np.ndarray:
    """Draws of E(Y) / E(Z), each summed over the rows at their own random effects.

    Y is in no band. What rounding adds to its mean is simulated, and the rest is exact.
    """
    family, rng = fit.model.composition, generator(fit.provenance["seed"])
    route, weights = replace(family, recording=Recording()).route, fit.model.design.row_weights
    ratios = []
    for copy in fit.copies:
        draws, rows = copy.posterior.aligned(), copy.model.design.rows
        copies = 1 + _ROUNDED // (fit.posterior.size * weights.size)
        for block in row_blocks(draws.shape[1], draws.shape[0] * weights.size * copies):
            some = draws.take(slice(None), block)
            people = Population(family, rows.predictors(some.parameters | some.effects), {})
            reported = route.mean_report(people)
            if family.recording.multiples:
                shape = copies, *reported.shape
                at = {k: np.broadcast_to(v, shape) for k, v in people.each().items()}
                recalled = family.recall.sample(family.draw_counts(at, rng), at, rng)
                reported += np.mean(family.recording.sample(recalled, at, rng) - recalled, axis=0)
            ratios.append(np.ravel(reported @ weights / (people.mean_count() @ weights)))
    return np.concatenate(ratios)
