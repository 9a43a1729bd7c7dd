"""Planned trials: simulate one like a fit's, fit it, and see whether it finds the effect."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...engines import quadrature
from ...engines.posterior import Posterior
from ...engines.settings import LARGEST_SEED, Settings
from ...errors import BdpremError, quietly, warn
from ...fit.fit import Fit
from ...fit.intervals import tails
from ...model.model import Model, check_recorded
from ...prior.identification import require_identified
from ...runtime import one_blas_thread
from ...sampling import checked_settings, parameters_alone
from ...tables.columns import label
from .. import scenarios
from ..dropout.analysis import arm_column
from ..dropout.schedule import is_alphabetical
from ..effects.contrasts import compared
from ..fits import require_fit
from .simulate import simulate
from .target import Target
from .volunteers import Volunteers, fitted_schedule

REPLICATES = 400
AT_ONCE = 10  # replicates that a process, or a task of a batch, takes together


class Scenario(NamedTuple):
    """One row of a table of power. With None, the drop-out or the records are as in the fit."""

    ratio: float
    dropout: float | None
    recorded: float | None
    subjects: int


class Outcome(NamedTuple):
    """What one replicate gave. `failure` says why, if it could not be fitted."""

    found: bool
    converged: bool
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Trials:
    """Trials like a fit's. Every field but the model is plain data. Make one with `Trials.like`."""

    model: Model
    estimates: dict[str, float]
    column: str
    arms: list[Any]  # the reference, the arm that is tested, and any others
    visit: str | None
    level: float
    seed: int
    sampling: dict[str, Any]

    @classmethod
    def like(
        cls,
        fit: Fit,
        column: str,
        *,
        visit: str | None = None,
        value: Any = None,
        reference: Any = None,
        level: float = 0.95,
        seed: int | None = None,
        sampling: Mapping[str, Any],
    ) -> Trials:
        """Check the arguments that `power` describes."""
        require_fit(fit)
        tails(level)
        if fit.model.design.survey:
            raise BdpremError(
                "power plans a trial whose subjects all count once, and this fit is of a survey. "
                "Fit the pilot without `survey`."
            )
        model, column = fit.model.copies[0], arm_column(fit, column)
        reference, others = compared(model.design, column, None, reference)
        known = {label(each): each for each in scenarios.levels(model.design, column)}
        tested = others[0] if value is None else value
        if not {label(reference), label(tested)} <= known.keys() or label(reference) == label(
            tested
        ):
            raise BdpremError(
                f"value and reference must be two different values of {column!r}, which has "
                f"{', '.join(known)}."
            )
        arms = [known[each] for each in dict.fromkeys(map(label, [reference, tested, *known]))]
        usual = {
            "draws": "auto",
            "engine": "quadrature" if quadrature.suits(model, sampling) else "auto",
        }
        asked = usual | {name: each for name, each in sampling.items() if each is not None}
        seed = fit.provenance["seed"] if seed is None else seed
        settings = checked_settings(model, asked | {"seed": seed})
        asked["engine"] = settings.engine
        return cls(model, _estimates(fit), column, arms, visit, level, settings.seed, asked)

    def to_record(self) -> dict[str, Any]:
        """All but the model."""
        return {each.name: getattr(self, each.name) for each in fields(self)[1:]}

    def scenarios(self, ratio: Any, dropout: Any, recorded: Any, subjects: Any) -> list[Scenario]:
        """Every combination of these, each checked as far as it can be without a fit."""
        share = "shares from 0 to 1, such as 0.2"
        if recorded is not None:
            check_recorded(self.model.family, recorded)
        axes = (
            _numbers("ratio", ratio, 1e-3, 1e3, "ratios of means, such as 0.7"),
            [None] if dropout is None else _numbers("dropout", dropout, 0, 0.99, share),
            [None] if recorded is None else _numbers("recorded", recorded, 0, 1, share),
            _numbers(
                "subjects", subjects, 4, limits.MAX_ROWS, "whole numbers of people", whole=True
            ),
        )
        found = [Scenario(*each) for each in itertools.product(*axes)]
        for each in found:
            if self._volunteers(each).sizes(each.subjects).min() < 2:
                raise BdpremError(f"{each.subjects} subjects leave an arm with fewer than two.")
            if each.subjects == axes[-1][-1]:  # a fault of the scenario, and not of a small trial
                self.simulated(each, 0)
        return found

    @cached_property
    def _known(self) -> dict[Any, Any]:
        """What has been worked out, since it is the same for many replicates."""
        schedule = fitted_schedule(self.model.design, self.visit)
        if schedule.visit and is_alphabetical(scenarios.levels(schedule.design, schedule.visit)):
            warn(
                f"The visits are taken to come in the order {', '.join(schedule.visits)}. If they "
                f"do not, make {schedule.visit!r} a categorical in the right order, and fit again."
            )
        bare = Fit(self.model, Posterior({}), {})
        with quietly():
            target = Target.of(bare, schedule, self.column, self.arms)
        return {"schedule": schedule, "target": target, "sign": target.for_its_sign()}

    def _volunteers(self, scenario: Scenario) -> Volunteers:
        make = Volunteers.as_seen if scenario.dropout is None else Volunteers.at_every_visit
        if make.__name__ not in self._known:
            self._known[make.__name__] = make(self._known["schedule"], self.column)
        return self._known[make.__name__]

    def truth(self, ratio: float) -> dict[str, float]:
        """The parameters that the trials are simulated at."""
        if ratio not in self._known:
            self._known[ratio] = self._known["target"].truth(self.estimates, ratio)
        return self._known[ratio]

    def _stream(self, scenario: Scenario, replicate: int, use: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, scenario.subjects, replicate, use])

    def simulated(self, scenario: Scenario, replicate: int) -> Model:
        """The model of one trial's data."""
        rng, volunteers = self._stream(scenario, replicate, 0), self._volunteers(scenario)
        design, person = volunteers.enrol(scenario.subjects, scenario.dropout or 0, rng)
        if design.frame[self.column].nunique() < len(self.arms):
            raise BdpremError("Everyone in one of the arms dropped out.")
        drawn = simulate(self.model.with_design(design), self.truth(scenario.ratio), seed=rng)
        design = drawn.model.design
        if scenario.recorded is not None:
            checked = rng.permutation(scenario.subjects) < round(
                scenario.recorded * scenario.subjects
            )
            design = design.with_records(np.where(checked[person], drawn.true_counts, -1))
        require_identified(design, self.model.prior)
        return self.model.with_design(design)

    @one_blas_thread()
    def run(self, scenario: Scenario, replicates: range) -> list[Outcome]:
        """These replicates, each of which depends on the seed and its own number alone."""
        with quietly():
            return [self._outcome(scenario, replicate) for replicate in replicates]

    def _outcome(self, scenario: Scenario, replicate: int) -> Outcome:
        seed = int(self._stream(scenario, replicate, 1).integers(LARGEST_SEED))
        own = {"seed": seed, "cores": 1, "progress": False}
        try:
            model = self.simulated(scenario, replicate)
            draws, converged = parameters_alone(model, Settings.from_keywords(self.sampling | own))
            lower, upper = np.quantile(self._known["sign"].ratios(draws), tails(self.level))
        except BdpremError as error:
            return Outcome(False, False, str(error))
        return Outcome(bool(lower > 1 or upper < 1), converged)


def shares_of(replicates: Any) -> Iterator[range]:
    """The replicates' numbers, in runs that are done together."""
    if isinstance(replicates, bool) or not isinstance(replicates, int | np.integer):
        replicates = f"{replicates!r:.80}"
    if isinstance(replicates, str) or not 2 <= replicates <= limits.MAX_TASKS:
        raise BdpremError(
            f"replicates must be a whole number from 2 to {limits.MAX_TASKS:,}; got {replicates}."
        )
    return (range(k, min(k + AT_ONCE, replicates)) for k in range(0, replicates, AT_ONCE))


def _numbers(
    argument: str, given: Any, low: float, high: float, what: str, whole: bool = False
) -> list[Any]:
    """Distinct numbers in a range, in order."""
    found = scenarios.listed(given)
    numbers = all(isinstance(x, Real) and not isinstance(x, bool) for x in found)
    if not (found and numbers and all(low <= x <= high and not (whole and x % 1) for x in found)):
        raise BdpremError(
            f"{argument} takes one or more {what}, at least {low:g} and at most {high:,}; got "
            f"{given!r:.80}."
        )
    return sorted({int(x) if whole else float(x) for x in found})


def _estimates(fit: Fit) -> dict[str, float]:
    """Posterior medians, but the mean of each correlation, so that a covariance is still one."""
    rows, values = fit.model.design.rows, {}
    for name, draws in fit.posterior.parameters.items():
        values[name] = np.median(draws, axis=(0, 1))
    for block in rows.random:
        draws = fit.posterior[block.variance]
        sd, middle = np.sqrt(draws.diagonal(0, -2, -1)), np.sqrt(values[block.variance].diagonal())
        correlation = np.mean(draws / sd[..., None] / sd[..., None, :], axis=(0, 1))
        values[block.variance] = correlation * np.outer(middle, middle)
    return dict(zip(rows.parameters, rows.flatten(values).tolist(), strict=True))
