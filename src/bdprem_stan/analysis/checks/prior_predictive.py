"""The counts that a model expects before it has seen any."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral
from typing import Unpack

import numpy as np
import pandas as pd

from ...distributions.arguments import generator
from ...engines.settings import Options
from ...errors import BdpremError, warn
from ...fit.fit import Fit
from ...fit.intervals import tails
from ...fit.predictors import new_effects
from ...model.model import Model
from ...priors.draws import draw_prior
from ...regressions import BIAS, LOG
from ...runtime import one_blas_thread
from .replicates import Writer, observed

CAP = 1e9
_USUAL_CELLS, _MOST_CELLS = 10_000_000, 200_000_000


@dataclass(frozen=True, eq=False, repr=False)
class PriorPredictive:
    """Data sets simulated from a prior, each with new parameters and new subjects.

    Attributes:
        model: The model whose prior and rows were used.
        true_counts: Z as (draw, row). Without a birth-death process these are the reports.
        reported: Y as (draw, row), after any rounding and before it is put in any band.
        capped: For each draw, whether some row's mean, rate or estimate was held at 1e9.
    """

    model: Model
    true_counts: np.ndarray
    reported: np.ndarray
    capped: np.ndarray

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Statistics of a whole data set: their prior median and interval, and the data's own.

        Simulated reports are put in each row's bands, and a band counts as its lower end. Rows
        with no report count only among the true counts.

        Args:
            level: The probability of the equal-tailed interval.
        """
        (low, high), design = tails(level), self.model.design
        own = _statistics(*observed(design))
        counts = {"reported": Writer(design, np.random.default_rng(0))(self.reported)}
        if self.model.composition.recall.errs:
            counts["true"] = self.true_counts, self.true_counts
        rows = {}
        for kind, drawn in counts.items():
            for name, values in _statistics(*drawn).items():
                seen = own[name][0] if kind == "reported" else np.nan
                ends = np.quantile(values, [0.5, low, high], method="inverted_cdf")
                rows[f"{kind}: {name}"] = [*ends, seen]
        return pd.DataFrame(rows, ["median", "lower", "upper", "observed"]).T

    def __repr__(self) -> str:
        draws, rows = self.reported.shape
        lines = [f"{draws:,} data sets of {rows:,} rows simulated from the prior; 95% intervals"]
        lines.append(self.summary().to_string(float_format="{:.4g}".format, na_rep="-"))
        if self.model.composition.recording.banded:
            lines.append("Reports are put in the data's bands, and a band counts as its lower end.")
        if self.capped.any():
            lines.append(f"A mean or rate was held at {CAP:g} in {self.capped.sum():,} of them.")
        return "\n".join(lines)


@one_blas_thread()
def prior_predictive(
    model: Model | Fit,
    *,
    draws: int | None = None,
    seed: int | None = None,
    **sampling: Unpack[Options],
) -> PriorPredictive:
    """Simulate true and reported counts for the model's rows from its prior alone.

    Args:
        model: A model, or a fit, whose model is taken. Its counts play no part.
        draws: The number of data sets: by default 1,000, or fewer beyond 10,000 rows.
        seed: Makes the draws repeatable.
        **sampling: Settings of `sample`, which only a prior with exact cases needs.

    Examples:
        >>> bd.prior_predictive(fit, draws=200, seed=1).reported.shape
        (200, 236)
    """
    model = model.model if isinstance(model, Fit) else model
    if not isinstance(model, Model) or not len(model.design.y):
        raise BdpremError("prior_predictive needs a Model with some rows, or a Fit.")
    if sampling and not model.prior.has_cases:
        raise BdpremError(f"{next(iter(sampling))!r} is not used: this prior is drawn directly.")
    design, family, rows = model.design, model.composition, len(model.design.y)
    draws = min(1000, max(20, _USUAL_CELLS // rows)) if draws is None else draws
    most = _MOST_CELLS // rows
    if not isinstance(draws, Integral) or isinstance(draws, bool) or not 1 <= draws <= most:
        raise BdpremError(f"draws must be a whole number from 1 to {most:,}; got {draws!r}.")
    rng = generator(seed)
    drawn = draw_prior(model, draws, rng, **sampling)

    true_counts, reported = np.empty((2, draws, rows), dtype=np.int64)
    capped = np.zeros(draws, dtype=bool)
    for d in range(draws):
        values = {name: each[d] for name, each in drawn.items()}
        logs = design.rows.predictors(values | new_effects(design.rows.random, values, rng, design))
        unbounded = (log for part, log in logs.items() if family.link(part) == LOG)
        capped[d] = any(log.max() > np.log(CAP) for log in unbounded)
        at = family.quantities({part: x.clip(-200, np.log(CAP)) for part, x in logs.items()})
        if BIAS.part in at:  # the mean of the report is held too
            mean = family.count.mean(at)
            capped[d] |= (at[BIAS.part] * mean > CAP).any()
            at[BIAS.part] = np.minimum(at[BIAS.part], CAP / mean)
        true_counts[d], reported[d] = family.draw(at, rng)
        if family.recall.has_outliers and reported[d].max() > CAP:  # which no mean bounds
            capped[d], reported[d] = True, reported[d].clip(max=int(CAP))
    if capped.mean() > 0.05:
        warn(
            f"In {capped.mean():.0%} of the draws some row's mean or rate passed {CAP:g}, and was "
            "held there. The prior allows absurd counts: look at its widest terms."
        )
    return PriorPredictive(model, true_counts, reported, capped)


def _statistics(counts: np.ndarray, high: np.ndarray) -> dict[str, np.ndarray]:
    if not counts.size:
        return {}
    return {
        "share of zeros": (high == 0).mean(axis=1),
        "median count": np.median(counts, axis=1),
        "mean count": counts.mean(axis=1),
        "largest count": counts.max(axis=1),
    }
