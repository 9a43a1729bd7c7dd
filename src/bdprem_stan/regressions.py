"""The table of regressions. Priors, the pilot, the Stan program, draws and results loop over it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Link:
    """The function of a quantity that is linear in the covariates."""

    name: str
    inverse: Callable[[np.ndarray], np.ndarray] = field(compare=False)
    stan: str = "exp"  # the inverse in Stan


def _inverse_logit(predictor: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0, -predictor))


LOG = Link("log", np.exp)
LOGIT = Link("logit", _inverse_logit, "inv_logit")


@dataclass(frozen=True, kw_only=True, eq=False)
class Regression:
    """A quantity whose link is linear in the covariates, and what each part of it is called.

    A part of a family may hold a copy with a link and words of its own, which equals the original.
    """

    part: str  # as in `part=`, and the argument that takes its formula
    coefficients: str
    quantity: str  # as in `predict`
    symbol: str  # in Stan
    letter: str  # this and the next four are for the report
    noun: str
    title: str
    reading: str  # what a ratio above 1 means
    meaning: str = ""  # and what the quantity itself does
    link: Link = LOG
    level_sd: float = 2.5  # the default prior's, for its predictor at the covariates' means
    needs_records: bool = False  # whether reports alone cannot tell it
    vanishes: bool = False  # whether the data may well allow it to be zero
    effects: str | None = None  # the names of its random effects and their variance, if any
    variance: str | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regression) and self.part == other.part

    def __hash__(self) -> int:
        return hash(self.part)

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A row of the table is still that very row in another process."""
        if COEFFICIENTS.get(self.coefficients) is self:
            return _of_the_table, (self.coefficients,)
        return super().__reduce_ex__(protocol)


def _of_the_table(coefficients: str) -> Regression:
    return COEFFICIENTS[coefficients]


MEAN = Regression(
    part="mean",
    coefficients="alpha",
    quantity="mean",
    symbol="mu",
    letter="μ",
    noun="mean",
    title="mean count",
    reading="An interaction's ratio applies on top of any that its parts have.",
    level_sd=5.0,
    effects="beta",
    variance="D_beta",
)
REPORTING = Regression(
    part="reporting",
    coefficients="psi",
    quantity="bd_rate",
    symbol="lambda",
    letter="λ",
    noun="rate",
    title="birth-death rate",
    reading="Above 1 it marks more variable reports, not larger ones.",
    meaning="The larger λ is, the more a report varies about its mean.",
    vanishes=True,
    effects="epsilon",
    variance="D_epsilon",
)
DISPERSION = Regression(
    part="dispersion",
    coefficients="dispersion",
    quantity="dispersion",
    symbol="phi",
    letter="φ",
    noun="dispersion",
    title="natural dispersion",
    reading="Above 1 it marks true counts that vary more about their mean.",
    meaning="A true count with mean μ has variance μ + φμ², so φ near zero means Poisson counts.",
    vanishes=True,
)
BIAS = Regression(
    part="bias",
    coefficients="bias",
    quantity="bias",
    symbol="m",
    letter="m",
    noun="bias factor",
    title="reporting bias",
    reading="Below 1 it marks smaller reports of the same true count.",
    meaning="Reports of true events average m times the truth, so m below 1 is under-reporting.",
    level_sd=1.0,
    needs_records=True,
    effects="bias_effects",
    variance="D_bias",
)
FALSE_REPORTS = Regression(
    part="false_reports",
    coefficients="false_reports",
    quantity="false_reports",
    symbol="nu",
    letter="\N{GREEK SMALL LETTER NU}",
    noun="false count",
    title="false reports",
    reading="Above 1 it marks more reports of events that never happened.",
    meaning="The false count is the mean number of events in a report that never happened.",
    needs_records=True,
    vanishes=True,
)
# Heaping has coefficients but no formula: the log odds of each multiple, and the slope in size.
HEAPING = Regression(
    part="heaping",
    coefficients="heaping",
    quantity="heaping",
    symbol="heaping",
    letter="\N{GREEK SMALL LETTER ETA}",
    noun="heaping",
    title="heaping",
    reading="",
)

REGRESSIONS = {each.part: each for each in (MEAN, REPORTING, DISPERSION, BIAS, FALSE_REPORTS)}
COEFFICIENTS = {each.coefficients: each for each in (*REGRESSIONS.values(), HEAPING)}
QUANTITIES = {each.quantity: each for each in REGRESSIONS.values()}
VARIANCES = {each.variance: each for each in REGRESSIONS.values() if each.variance}


def heaping_terms(multiples: tuple[int, ...]) -> tuple[str, ...]:
    """The names of heaping's coefficients."""
    return (*map(str, multiples), "size") if multiples else ()


def heaping_parts(multiples: tuple[int, ...]) -> list[str]:
    """Each of them stands among the regressions' values as a constant, under these names."""
    return [f"heaping[{term}]" for term in heaping_terms(multiples)]
