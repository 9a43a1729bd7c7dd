"""Refit under the other models that the data allow, one step at a time."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from ...engines import quadrature
from ...engines.settings import STAN_ENGINES, Sampling, Settings
from ...errors import BdpremError, quietly, require_choice
from ...fit.fit import Fit
from ...model.model import Model
from ...runtime import progress_bar
from ...sampling import sample
from .. import scenarios
from ..effects.contrasts import contrast
from ..evidence.units import common_units
from ..fits import require_fit
from . import steps
from .candidates import Candidate
from .result import Robustness, assemble
from .scoring import Scored, Scorer

_WORTH_KEEPING = 2.0  # the gain in elpd for which later steps build on a part
_MOST_DRAWS = 2500  # a chain, so that a model that mixes badly is soon given up


def robustness(
    fit: Fit,
    column: str,
    *,
    values: Any = None,
    reference: Any = None,
    by: str | Sequence[str] | Mapping[str, Any] | None = None,
    at: Mapping[str, Any] | pd.DataFrame | str | None = None,
    weights: str | None = None,
    scale: str = "ratio",
    quantity: str = "mean",
    subject: str | Mapping[str, str] = "typical",
    at_least: int | None = None,
    level: float = 0.95,
    **sampling: Unpack[Sampling],
) -> Robustness:
    """Refit under the other models that the data allow, and see whether an effect survives them.

    Parts are added one at a time, and each is kept if it helps to predict a subject who was left
    out. They are a spread that depends on the column, dispersion, and a ceiling or heaping where
    the counts suggest one. With records there are also a bias, estimated counts, exact reports and
    a random bias. Last comes no misreporting at all. The mean's formula and the rows never change.
    This is a sensitivity analysis: a trial's primary model is the one that was named beforehand.

    Args:
        fit: The fit to start from.
        column: The covariate whose effect is wanted, such as the arm.
        values: As in `contrast`, like the arguments that follow. A measurement is by default
            compared at its quartiles.
        reference: The value that the others are compared with.
        by: Columns, such as the visit, at each of whose values the comparison is made.
        at: Values for the other covariates, or "observed" to average over the rows.
        weights: The column of a frame in `at` that has a weight for each row.
        scale: "ratio" or "difference".
        quantity: The true "mean", or the "reported_mean".
        subject: A "typical" subject, or the "population" average.
        at_least: Compare the shares of people whose count is at least this.
        level: The probability of the equal-tailed intervals.
        **sampling: Settings of `sample` for the refits. By default they have the fit's seed and
            draws="auto", and the quadrature engine wherever it suits the model.

    Returns:
        The `.table`, with the best predictor first, the `.fits`, the `.calls` that make them, the
        `.sentence`, and the reasons why other models `.failed` or were `.not_tried`.

    Examples:
        >>> first = epil[epil["period"] == 1]
        >>> few = bd.fit_prem(first, "y ~ trt + lbase", dispersion="~ 1", draws="auto", seed=1)
        >>> result = bd.robustness(few, "trt")
        >>> sorted(result.table.index)
        ['as fitted', 'misreporting', 'spread by trt']
    """
    require_fit(fit)
    require_choice("quantity", quantity, ["mean", "reported_mean"])  # no other is in every model
    design = fit.model.design
    column = scenarios.covariate(design, column)
    settings = Settings.from_keywords(_settings(fit, fit.model, sampling))
    if values is None and not scenarios.is_discrete(design.frame[column]):
        values = _quartiles(design.frame[column])
    asked: Any = {"values": values, "reference": reference, "by": by, "at": at, "weights": weights}
    asked |= {"scale": scale, "quantity": quantity, "subject": subject, "at_least": at_least}
    effect = partial(contrast, column=column, level=level, **asked)
    score = Scorer(common_units({"": design}), effect, sampling.get("cores"))
    search = _Search(score(Candidate(fit.model.family, design.spec), fit), score, sampling)
    has_records = design.record is not None
    search.run(steps.repeated(column, has_records), steps.last(column, has_records), settings)
    found = search.found, search.failed, search.not_tried
    return assemble(*found, score.units, column, scale, level)


@dataclass
class _Search:
    own: Scored
    score: Callable[[Candidate, Fit], Scored]
    sampling: Sampling
    found: list[Scored] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    not_tried: dict[str, str] = field(default_factory=dict)
    seen: list[Candidate] = field(default_factory=list)

    def run(self, repeated: list[steps.Step], last: list[steps.Step], settings: Settings) -> None:
        """Go round the repeated steps until none helps. Each only adds, so that soon ends."""
        self.found, self.seen = [self.own], [self.own.candidate]
        best, before = self.own, None
        with progress_bar("Other models", len(repeated) + len(last), settings.progress) as advance:
            while best is not before:
                before = best
                for done, step in enumerate(repeated, 1):
                    best = self._after(step, best)
                    if before is self.own:
                        advance(done)
            for done, step in enumerate(last, len(repeated) + 1):
                best = self._after(step, best)
                advance(done)

    def _after(self, step: steps.Step, best: Scored) -> Scored:
        """The model to go on from, once this step has been tried."""
        with quietly():
            try:
                if (candidate := step.change(best)) in self.seen:
                    return best
                candidate = replace(candidate, changes=(*candidate.changes, step.name))
                self.seen.append(candidate)
                model = candidate.model(self.own.fit.model)
            except BdpremError as error:
                self.not_tried[step.name] = str(error)
                return best
            self.not_tried.pop(step.name, None)
            try:
                new = self.score(candidate, self._converged(model))
            except (ArithmeticError, MemoryError, ValueError) as error:
                self.failed[candidate.name] = str(error) or type(error).__name__
                return best
        self.found.append(new)
        return new if new.elpd > best.elpd + _WORTH_KEEPING else best

    def _converged(self, model: Model) -> Fit:
        fit = sample(model, **_settings(self.own.fit, model, self.sampling) | {"progress": False})
        if not fit.converged:
            raise BdpremError(" ".join(["It did not converge.", *fit.warnings[:1]]))
        return fit


def _quartiles(column: pd.Series) -> list[float]:
    """Or its ends, if half of the rows have one value."""
    ends = column.quantile([0.25, 0.75], interpolation="nearest")
    return ends.tolist() if ends.is_unique else [column.min(), column.max()]


def _settings(own: Fit, model: Model, given: Sampling) -> Any:
    engine = own.provenance["engine"] if own.provenance["engine"] in STAN_ENGINES else "auto"
    usual = {
        "engine": "quadrature" if quadrature.suits(model, given) else engine,
        "seed": own.provenance["seed"],
    }
    if given.get("draws") in (None, "auto") and given.get("engine") != "gibbs":
        usual |= {"draws": "auto", "max_draws": max(_MOST_DRAWS, given.get("ess") or 0)}
    return usual | {name: value for name, value in given.items() if value is not None}
