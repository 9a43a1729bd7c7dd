"""The model: frozen, checked and complete before anything is compiled."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..design import Design, build_design
from ..design.copies import Copies, build_copies
from ..design.notices.losses import dropped_rows
from ..design.survey import Survey
from ..display import as_html
from ..errors import BdpremError, require_choice, warn
from ..families import Family, compose
from ..families.composition import Likelihood, StanLikelihood
from ..families.recording import Recording
from ..families.summed import Summed
from ..families.summed.bounds import default_bounds
from ..prior.frozen import ByValue
from ..prior.prior import Prior, variance_lines
from ..prior.resolve import resolve
from ..programs.assembly import Program, tuned
from ..programs.readable import readable_code, readable_data
from ..programs.tuned_data import stan_data
from ..regressions import BIRTH_DEATH
from .effort import check_effort
from .support import require_possible


class _Resolved(NamedTuple):
    """Stands in for the data when a model is made of parts that are already checked."""

    design: Design
    prior: Prior
    notices: tuple[str, ...]
    imputation: Copies | None = None


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Model(ByValue):
    """A design, a family and a prior.

    Args:
        data: A data frame or the path of a table, one row a visit.
        formula: The mean's lme4-style formula. With none, the paper's design.
        family: "bdprem", "prem" or "negbin".
        reporting: The formula of the birth-death rate (for "negbin", the dispersion).
        dispersion: The formula of the true counts' natural dispersion, which makes them NB2.
        bias: The formula of log m, where reports average m times the truth. `reporting` then
            defaults to the same formula.
        false_reports: The formula of log nu, the mean number of events that never happened.
        exact_reports: The formula of the log odds that a report is simply true.
        recall: "birth-death", or "estimate" for errors in proportion to the count. `reporting` then
            gives the log of their SD.
        out_of: The most that a count can be, such as 30 days, or its column. True counts are then
            binomial, or with `dispersion` beta-binomial, and the mean's terms are log odds.
        recorded: The column that holds the true count, and is empty where that is not known.
        heaping: The multiples that people round to, such as [5, 10].
        subject: Which of several grouping factors is the subject. By default, the one with the
            most levels.
        prior: A `Prior`, or the name of one of the paper's. What it leaves out gets the default.
        missing: "drop" rows with a missing value in any column used, or raise an "error".
        missing_codes: Values that mean missing, as a list or as {column: list}.
        survey: A `Survey`, if the rows are a sample with weights, strata or clusters.
        imputation: The column that numbers the copies, if the data are a stack of imputed copies.
        marginalize: Sum the true counts out in "exact" closed form, or over a "truncated" support.
        z_max: The truncated support's bound for every row. By default each row gets its own.

    Examples:
        >>> model = bd.Model(epil, "y ~ trt + (1 | subject)", reporting="~ period")
        >>> model.parameter_names[-3:]
        ['psi[Intercept]', 'psi[period]', 'D_beta']
    """

    design: Design
    family: str
    prior: Prior
    marginalize: str
    z_max: int | None
    notices: tuple[str, ...]
    imputation: Copies | None

    def __init__(
        self,
        data: Any,
        formula: str | None = None,
        *,
        family: str = "bdprem",
        reporting: str | None = None,
        dispersion: str | None = None,
        bias: str | None = None,
        false_reports: str | None = None,
        exact_reports: str | None = None,
        recall: str = BIRTH_DEATH,
        out_of: int | str | None = None,
        recorded: str | None = None,
        heaping: Sequence[int] | None = None,
        subject: str | None = None,
        prior: Prior | str | None = None,
        missing: str = "drop",
        missing_codes: Any = None,
        survey: Survey | None = None,
        imputation: str | None = None,
        marginalize: str = "exact",
        z_max: int | None = None,
    ) -> None:
        if isinstance(data, _Resolved):
            design, resolved, notices, copies = data
        else:
            given = {
                "reporting": reporting,
                "dispersion": dispersion,
                "bias": bias,
                "false_reports": false_reports,
                "exact_reports": exact_reports,
            }
            wanted = [part for part, text in given.items() if text is not None]
            asked = compose(family, wanted, out_of is not None, recall)
            check_recorded(family, recorded)
            others = {part: given[part] for part in given if part in asked.regressions}
            build = partial(
                build_design,
                formula=formula,
                others=others,
                subject=subject,
                heaping=heaping,
                recorded=recorded,
                out_of=out_of,
                recall=recall,
                missing=missing,
                missing_codes=missing_codes,
                survey=survey,
            )
            copies = None if imputation is None else build_copies(data, imputation, build)
            design = copies.first if copies else build(data)
            require_possible(design, _composition(family, design))
            if design.dropped:
                warn(dropped_rows(design))
            for notice in design.notices:  # first, because they may explain an error in the prior
                warn(notice)
            _, resolved, notices, _ = _resolve(design, prior)
        self._set(design=design, family=family, prior=resolved, notices=notices, imputation=copies)
        self._set(marginalize=marginalize, z_max=_checked_z_max(z_max, marginalize, self))
        if not isinstance(data, _Resolved):
            check_effort(design, self.composition, marginalize, self.z_max)

    def with_design(self, design: Design) -> Model:
        """The same model and prior on other rows or counts of this design.

        Args:
            design: The `design` of a model with the same terms and coding.

        Examples:
            >>> drawn = bd.simulate(fit.model, fit.summary()["mean"], seed=2)
            >>> fit.model.with_design(drawn.model.design) == drawn.model
            True
        """
        return Model(_Resolved(design, self.prior, self.notices), **self._options)

    def with_prior(self, prior: Prior | str | None) -> Model:
        """The same model and rows under another prior.

        Args:
            prior: A `Prior`, the name of one of the paper's, or None for the default.

        Examples:
            >>> model = fit.model.with_prior(bd.priors.normal(alpha={"lbase": (1, 0.5)}))
            >>> print(model.prior.table().loc["alpha[lbase]", "sd"])
            0.5
        """
        resolved = _resolve(self.design, prior)._replace(imputation=self.imputation)
        return Model(resolved, **self._options)

    @cached_property
    def copies(self) -> tuple[Model, ...]:
        """A model of each imputed copy, all with one coding and one prior; or else this alone."""
        if self.imputation is None:
            return (self,)
        return tuple(map(self.with_design, self.imputation.designs.values()))

    @property
    def _options(self) -> dict[str, Any]:
        return {"family": self.family, "marginalize": self.marginalize, "z_max": self.z_max}

    @cached_property
    def composition(self) -> Family:
        """What the family is composed of."""
        return _composition(self.family, self.design)

    @cached_property
    def likelihood(self) -> Likelihood:
        """The probability of the rows' reports, given their regressions' values."""
        return self.composition.route.likelihood(self.design.reports)

    @cached_property
    def stan_likelihood(self) -> StanLikelihood:
        """The same in the tuned Stan program, which alone may truncate it."""
        route = (
            Summed(self.composition) if self.marginalize == "truncated" else self.composition.route
        )
        return route.stan_likelihood(self.design.reports, self._bounds())

    @property
    def program(self) -> Program:
        """The tuned Stan program."""
        return tuned(self.design.rows, self.composition, self.stan_likelihood.passage)

    def _bounds(self) -> np.ndarray:
        design = self.design
        if self.z_max is not None:
            return np.full(design.y.size, self.z_max)
        return default_bounds(
            self.composition, design.reports, design.subject if design.group else None
        )

    @property
    def parameter_names(self) -> list[str]:
        """The rows of `Fit.summary`."""
        return list(self.design.rows.parameters)

    def stan_code(self, *, readable: bool = False) -> str:
        """The Stan program, whole and with only what this model uses.

        Args:
            readable: Give the program as the paper would write it, to read, cite or change. It
                has the same posterior as the tuned one that the package samples, and is far slower.

        Examples:
            >>> "birth_death_lpmf(y[i] | z, log_lambda)" in fit.model.stan_code(readable=True)
            True
        """
        require_no_survey(self, "A Stan program")
        return (
            readable_code(self.design, self.prior, self.composition)
            if readable
            else self.program.code
        )

    def stan_data(self, *, readable: bool = False) -> dict[str, Any]:
        """The data of both programs, as numbers and arrays.

        Args:
            readable: Give only the readable program's, which have a row for each report.

        Examples:
            >>> fit.model.stan_data()["N"]
            236
        """
        from ..programs.pilot import pilot

        require_one_copy(self, "A Stan program", "model")
        require_no_survey(self, "A Stan program")
        by_row = readable_data(self.design, self.prior, self._bounds())
        if readable:
            return by_row
        coordinates = pilot(self.design, self.prior, self.likelihood)
        return by_row | stan_data(self.design, self.prior, self.stan_likelihood) | coordinates.data

    def __repr__(self) -> str:
        summed = "exact" if self.stan_likelihood.bounds is None else "truncated"
        how = f" ({summed} sum over the true counts)" if self.composition.recall.errs else ""
        lines = [self.composition.title + how, self.describe(), "", "Prior", repr(self.prior)]
        if self.design.spec.out_of is not None:
            lines.append("Under the ceiling, alpha's terms are log odds and log odds ratios.")
        return "\n".join([*lines, *(f"Note: {notice}" for notice in self.notices)])

    def _repr_html_(self) -> str:
        notes = [*variance_lines(self.prior), *(f"Note: {notice}" for notice in self.notices)]
        table = self.prior.table().add_prefix("prior ")
        return as_html(self.composition.title, self.describe(), table, notes)

    def describe(self) -> str:
        """The formulas, the sizes, the rows dropped and the reference levels.

        Examples:
            >>> print(fit.model.describe())
            Mean: y ~ trt + lbase + (1 | subject)
            Reporting: ~ 1
            Rows: 236 from 59 subjects (subject)
            ...
        """
        formulas = (
            f"{self.composition.heading(p)}: {text}" for p, text in self.design.formulas.items()
        )
        multiples = ", ".join(map(str, self.design.spec.heaping))
        heaping = [f"Heaping: on multiples of {multiples}"] if multiples else []
        copies = [self.imputation.describe()] if self.imputation else []
        return "\n".join([*formulas, *heaping, self.design.describe(), *copies])

    def to_record(self) -> dict[str, Any]:
        """The model as plain lists, numbers and text, as a saved fit holds it.

        Examples:
            >>> fit.model.to_record()["family"]
            'bdprem'
        """
        parts = {"design": self.design.to_record(), "prior": self.prior.to_record()}
        if self.imputation:
            parts["imputation"] = self.imputation.to_record()
        return parts | self._options | {"notices": list(self.notices)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Model:
        """The inverse of `to_record`.

        Args:
            record: What `to_record` gave.

        Examples:
            >>> bd.Model.from_record(fit.model.to_record()) == fit.model
            True
        """
        design, prior = Design.from_record(record["design"]), Prior.from_record(record["prior"])
        options = {name: record[name] for name in ("family", "marginalize", "z_max")}
        copies = (
            Copies.from_record(record["imputation"], design) if "imputation" in record else None
        )
        return cls(_Resolved(design, prior, tuple(record["notices"]), copies), **options)


def redesigned(model: Model, change: Callable[[Design], Design]) -> Model:
    """The same model and prior, with one change made to its design or to each imputed copy's."""
    copies = model.imputation and model.imputation.changed(change)
    design = copies.first if copies else change(model.design)
    return Model(_Resolved(design, model.prior, model.notices, copies), **model._options)


def rebuilt(
    model: Model, family: str, change: Callable[[Design], Design], prior: Callable[[Design], Prior]
) -> Model:
    """A model with other parts on the same data, checked as a new one is."""
    copies = model.imputation and model.imputation.changed(change)
    design = copies.first if copies else change(model.design)
    composition = _composition(family, design)
    require_possible(design, composition)
    check_effort(design, composition, "exact", None)
    return Model(_resolve(design, prior(design))._replace(imputation=copies), family=family)


def require_one_copy(model: Model, purpose: str, whose: str = "fit") -> None:
    """Refuse a stack of imputed copies, for what has no pooled form."""
    if model.imputation:
        raise BdpremError(
            f"{purpose} takes one data set, and this {whose} is of {len(model.copies):,} imputed "
            f"copies. Give it one at a time, as {whose}.copies[0], and see whether they agree."
        )


def require_no_survey(model: Model, purpose: str) -> None:
    """Refuse a survey, for what would leave its weights out."""
    if model.design.survey:
        raise BdpremError(
            f"{purpose} has no survey design: it samples the subjects' effects, and a weight "
            "belongs to a subject's likelihood with those integrated out. Leave the survey out to "
            "get the unweighted model."
        )


def check_recorded(family: str, recorded: object) -> None:
    """Refuse records for a family that has no true count apart from the report."""
    if recorded is not None and not (parts := compose(family)).recall.errs:
        raise BdpremError(
            f"The {parts.title} takes every report as true, so it has no use for `recorded`. Leave "
            "it out, or use fit_bdprem (--family bdprem)."
        )


def _composition(family: str, design: Design) -> Family:
    reports = design.reports
    recording = Recording(
        design.spec.heaping,
        banded=bool((reports.reported & (reports.low != reports.high)).any()),
        recorded=design.record is not None,
        allows_bands=design.spec.left.is_interval,
    )
    found = compose(family, design.formulas, design.spec.out_of is not None, design.spec.recall)
    return replace(found, recording=recording)


def _resolve(design: Design, prior: Prior | str | None) -> _Resolved:
    resolved, notices = resolve(prior, design)
    for notice in notices:
        warn(notice)
    return _Resolved(design, resolved, (*design.notices, *notices))


def _checked_z_max(z_max: object, marginalize: str, model: Model) -> int | None:
    design = model.design
    require_choice("marginalize", marginalize, ("exact", "truncated"))
    if z_max is None:
        return None
    if design.rows.ceiling is not None:
        raise BdpremError("Under a ceiling the sum over the true count is whole. Leave z_max out.")
    if marginalize != "truncated" and model.composition.has_closed_forms:
        raise BdpremError(
            'z_max bounds the truncated sum. Add marginalize="truncated", or drop it.'
        )
    if not isinstance(z_max, Integral) or isinstance(z_max, bool) or int(z_max) < 1:
        raise BdpremError(f"z_max must be a positive whole number; got {z_max!r}.")
    if design.y.size and int(z_max) < design.y.max() and not model.composition.recall.has_outliers:
        row = design.frame.index[int(design.y.argmax())]
        raise BdpremError(
            f"z_max={z_max} is below the largest report, {design.response} = {design.y.max()} in "
            f"{design.frame.index.name or 'row'} {row}. Raise it well above that, or leave it out."
        )
    return int(z_max)
