"""How an effect would change if one group reported a different share of its true counts.

Reports tell m mu and not its factors. So a fit with no bias estimates m mu, and under an assumed m
the true mean is that over m, draw by draw. The data are not let to update m: they could do so only
through the reports' spread, which has other causes too.

Under a ceiling no constant can multiply every mean, so there the bias multiplies a mean's odds.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...design import Rows
from ...errors import BdpremError, quietly, require_choice
from ...fit.fit import Fit
from ...fit.intervals import tails
from ...fit.predictors import Predictor
from ...regressions import BIAS
from ...runtime import one_blas_thread
from ..fits import require_fit
from .averages import Measure
from .contrasts import SCALES, paired_means
from .samples import is_sample

_USUAL = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0)


@dataclass(frozen=True, eq=False, repr=False)
class BiasAnalysis:
    """What `bias_analysis` found.

    Attributes:
        table: A row for each comparison and `assumed_bias`, with the `reference`, and the true
            effect's `median`, `lower`, `upper`, `p_higher` and `p_lower` as in `contrast`.
        tipping_points: A row for each comparison. The median is no effect at the bias `estimate`,
            and the interval reaches no effect at any bias from `lower` to `upper`. `interval` is
            the one of those nearest to 1, so it is exactly 1 where the interval includes no effect
            as it stands. There is then nothing for a bias to explain away, and no tipping point.
        scale: "ratio" or "difference".
        level: The intervals' probability.
        reference_bias: The reference's assumed m.
        on_odds: Whether the biases multiply odds, as they do under a ceiling.
    """

    table: pd.DataFrame
    tipping_points: pd.DataFrame
    scale: str
    level: float
    reference_bias: float
    on_odds: bool = False

    def __repr__(self) -> str:
        points = self.tipping_points
        shown = points[["interval", "estimate"]].map(in_figures)
        shown.loc[self.needs_no_bias, "interval"] = "already"
        what = "reported odds over true odds" if self.on_odds else "reports per true event"
        lines = [
            f"The true {self.scale} of means, with {100 * self.level:g}% intervals, if {what} "
            "are assumed_bias times the reference's.",
            self.table.to_string(float_format="{:#.3g}".format),
            "",
            "The assumed bias at which the interval, and the estimate, reach no effect:",
            shown.to_string(),
        ]
        if self.needs_no_bias.any():
            ends = points.loc[self.needs_no_bias, ["lower", "upper"]].map(in_figures)
            lines += [
                "",
                '"already": the interval includes no effect with no bias at all, so it has no '
                "tipping point.",
                "It goes on including no effect for any assumed bias in this range:",
                ends.to_string(),
            ]
        return "\n".join(lines)

    @property
    def needs_no_bias(self) -> pd.Series:
        """For each comparison, whether its interval includes no effect with no bias assumed."""
        return self.tipping_points["interval"].eq(1).rename("needs_no_bias")


def in_figures(bias: float) -> str:
    """Three figures, or as many as it takes to show that a bias is not 1."""
    shown = (f"{bias:#.{figures}g}" for figures in range(3, 8))
    return next((text for text in shown if float(text) != 1), "1.00")


@one_blas_thread()
def bias_analysis(
    fit: Fit,
    column: str,
    *,
    bias: float | Sequence[float] | None = None,
    reference_bias: float = 1.0,
    values: Any = None,
    reference: Any = None,
    by: str | Sequence[str] | Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | str | None = None,
    scale: str = "ratio",
    subject: str | Mapping[str, str] = "typical",
    level: float = 0.95,
) -> BiasAnalysis:
    """Show how a contrast moves with an assumed differential bias, and where it reaches no effect.

    A bias of 0.8 says that the group compared reports 0.8 times as much for each true event as the
    reference does. Each bias is held fixed, and is the same for everyone in the group. It applies
    to each comparison by itself, so one visit's bias need not be another's. The fit, with its
    prior, is read as one of the mean of true events reported. Nothing is refitted.

    Under a ceiling N, a bias multiplies the odds M / (N - M) of the group's mean M, so that no true
    mean passes N. The effects are still those on the mean count, and the tipping points are odds
    ratios. In no model is the assumed bias the m of `bias=`, which only some reports may have.

    Args:
        fit: A fit of any family, with neither `bias` nor records.
        column: The covariate whose effect is in doubt, such as the arm.
        bias: The differential biases to assume. By default they run from 0.5 to 2, and further if
            a tipping point lies beyond.
        reference_bias: The share of its true counts that the reference reports. It scales a
            difference, and changes no tipping point, and no ratio unless there is a ceiling.
        values: The values of `column` to compare. By default all, if they are few.
        reference: The value that they are compared with.
        by: Columns, such as the visit, at each of whose values the comparison is made.
        at: Values for the other covariates, or "observed", as in `contrast`.
        scale: "ratio" or "difference".
        subject: A "typical" subject or the "population" average, as in `contrast`.
        level: The probability of the equal-tailed intervals.

    Returns:
        The analysis, with its `.table` and its `.tipping_points`.

    Examples:
        >>> found = bd.bias_analysis(fit, "trt", bias=[0.5, 1])
        >>> (found.table["median"] > 1).tolist()
        [True, False]
    """
    require_fit(fit)
    require_choice("scale", scale, SCALES)
    tails(level)
    require_uncorrected(fit)
    (own,) = factors("reference_bias", reference_bias, most=1)
    given = None if bias is None else factors("bias", bias, most=1000)
    measure = Measure.of(fit, "mean", subject, known=is_sample(at))
    pairs = paired_means(measure, column, values, reference, by, at)

    top: Any = np.inf
    if on_odds := fit.model.design.spec.out_of is not None:
        with quietly():
            tops = paired_means(
                _Ceilings(fit, "mean", measure.kinds), column, values, reference, by, at
            )
        if not np.allclose(tops.other, top := tops.base):
            raise BdpremError(
                f"The ceiling changes with {column!r}, so the means differ with no effect at all. "
                "Compare another column, or hold the ceiling with at=."
            )

    def odds(mean: np.ndarray) -> np.ndarray:
        """Times the ceiling, so that with none they are the mean itself."""
        return mean / np.maximum(1 - mean / top, 1e-300)

    def true(mean: np.ndarray, bias: float) -> np.ndarray:
        return mean / (bias + (1 - bias) * mean / top)

    # The effect has the sign of (reported ratio - bias), on either scale.
    ratio = replace(pairs, other=odds(pairs.other), base=odds(pairs.base)).summary("ratio", level)
    nearest = np.clip(1, ratio["lower"], ratio["upper"])
    tipping = ratio[["lower", "upper"]].assign(interval=nearest, estimate=ratio["median"])
    tipping = tipping[["interval", "estimate", "lower", "upper"]]
    biases = _reaching(tipping["estimate"]) if given is None else given
    tables = [
        replace(pairs, other=true(pairs.other, own * each), base=true(pairs.base, own))
        .summary(scale, level)
        .drop(columns="mean")
        .set_index(pd.Index([each] * len(ratio), name="assumed_bias"), append=True)
        for each in biases
    ]
    order = np.argsort(np.tile(np.arange(len(ratio)), len(biases)), kind="stable")
    table = pd.concat(tables).iloc[order]
    table.attrs["at"] = pairs.at
    return BiasAnalysis(table, tipping, scale, level, own, on_odds)


class _Ceilings(Measure):
    """The rows' ceilings, to be averaged as their means are."""

    def __call__(self, predictor: Predictor, rows: Rows) -> np.ndarray:
        return np.zeros((*predictor.values["alpha"].shape[:-1], 1)) + np.asarray(rows.ceiling)


def require_uncorrected(fit: Fit) -> None:
    """Refuse a fit to which no bias may be added."""
    if BIAS.part in fit.model.composition.regressions or fit.model.design.record is not None:
        raise BdpremError(
            "This fit has a bias or records, so its means are already those of the true counts, "
            "and an assumed bias would correct them twice. Use contrast, or fit the reports "
            "without `bias` and `recorded` and give that fit."
        )


def factors(
    argument: str, given: Any, most: int, example: str = "0.8 for reporting a fifth less"
) -> list[float]:
    """Distinct positive numbers, in order."""
    found = np.asarray(list(given) if pd.api.types.is_list_like(given) else [given], object)
    numbers = all(pd.api.types.is_float(x) or pd.api.types.is_integer(x) for x in found)
    if not (numbers and 1 <= len(found) <= most and all(1e-9 < x < 1e9 for x in found)):
        many = "one positive number" if most == 1 else f"from 1 to {most:,} positive numbers"
        raise BdpremError(f"{argument} takes {many}, such as {example}; got {given!r:.80}.")
    return sorted(set(map(float, found)))


def _reaching(points: pd.Series) -> list[float]:
    """The usual biases, halved and doubled at the ends until they pass these."""
    biases = list(_USUAL)
    while biases[0] > max(points.min(), 1e-6):
        biases.insert(0, biases[0] / 2)
    while biases[-1] < min(points.max(), 1e6):
        biases.append(2 * biases[-1])
    return biases
