"""The table of regressions. Priors, the pilot, the Stan program, draws and results loop over it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np


@dataclass(frozen=True)
class Link:
    """The function of a quantity that is linear in the covariates."""

    name: str
    stan: str = "exp"  # its inverse in Stan

    def inverse(self, predictor: np.ndarray) -> np.ndarray:
        """The quantity."""
        import numpy as np  # here, as the command line's help reads this file and must be quick

        if self == LOGIT:
            return 1 / (1 + np.exp(-np.maximum(predictor, -700)))
        return np.rint(np.exp(predictor)) if self == WHOLE else np.exp(predictor)


LOG, LOGIT = Link("log"), Link("logit", "inv_logit")
WHOLE = Link("whole")  # for a whole number that is held as its log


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
    level_mean: float = 0.0  # and its mean there
    needs_records: bool = False  # whether reports alone cannot tell it
    vanishes: bool = False  # whether the data may well allow it to be zero
    effects: str | None = None  # the names of its random effects and their variance, if any
    variance: str | None = None
    has_formula: bool = True  # or else each of its coefficients is the same for every row
    defaults: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # (mean, sd) by term

    @property
    def scale(self) -> str:
        """What its predictor is of its quantity."""
        return "log odds" if self.link == LOGIT else "log"

    @property
    def ratio(self) -> str:
        """What exp(coefficient) is."""
        return "odds ratio" if self.link == LOGIT else "ratio"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Regression) and self.part == other.part

    def __hash__(self) -> int:
        return hash(self.part)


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
EXACT_REPORTS = Regression(
    part="exact_reports",
    coefficients="exact_reports",
    quantity="exact_reports",
    symbol="pi",
    letter="π",
    noun="exact share",
    title="share of exact reports",
    reading="Above 1 it marks more reports that are simply true.",
    meaning="A share π of the reports are simply true, and only the others can err.",
    link=LOGIT,
    level_sd=2.0,
    needs_records=True,
)
# The log odds of rounding to each multiple, and their slope in the count's size.
HEAPING = Regression(
    part="heaping",
    coefficients="heaping",
    quantity="heaping",
    symbol="heaping",
    letter="\N{GREEK SMALL LETTER ETA}",
    noun="heaping",
    title="heaping",
    reading="",
    has_formula=False,
)
# The log of an estimate's slope on the truth, and the log odds of a wild answer.
RECALL = Regression(
    part="recall",
    coefficients="recall",
    quantity="recall",
    symbol="recall",
    letter="",
    noun="recall",
    title="slope and wild answers",
    reading="",
    has_formula=False,
    defaults={"slope": (0.0, 0.5), "wild": (-3.0, 1.5)},
)

REGRESSIONS = {
    each.part: each for each in (MEAN, REPORTING, DISPERSION, BIAS, FALSE_REPORTS, EXACT_REPORTS)
}
CONSTANTS = {each.part: each for each in (HEAPING, RECALL)}
COEFFICIENTS = {each.coefficients: each for each in (*REGRESSIONS.values(), *CONSTANTS.values())}
VARIANCES = {each.variance: each for each in REGRESSIONS.values() if each.variance}

CEILING = "out_of"  # its log stands among the linear predictors, under this name
BIRTH_DEATH, ESTIMATE = RECALLS = "birth-death", "estimate"

# What the regressions are under a ceiling.
ODDS_RATIOS = (
    "These are odds ratios for any one of the N days or items, and not ratios of mean counts."
)
SHARE = replace(
    MEAN,
    symbol="share",
    letter="p",
    noun="share",
    title="mean count's share of the ceiling",
    reading=f"{ODDS_RATIOS} {MEAN.reading}",
    link=LOGIT,
    level_sd=2.5,
)
SHARE_DISPERSION = replace(
    DISPERSION,
    meaning="A true count has the binomial's variance times (1 + Nφ) / (1 + φ), so φ near zero "
    "means binomial counts.",
)
CAPPED_BIAS = replace(
    BIAS,
    meaning="m multiplies the recalled count before the ceiling cuts it off, so it is not the "
    "ratio of the reports to the true counts.",
)

# And where the count is estimated.
ESTIMATE_ERROR = replace(
    REPORTING,
    quantity="error_sd",
    symbol="sigma",
    letter="\N{GREEK SMALL LETTER SIGMA}",
    noun="error SD",
    title="SD of an estimate's error",
    meaning="The larger it is, the more a report varies, as a proportion of the count.",
    level_sd=1.0,
    level_mean=-1.0,
    needs_records=True,
    vanishes=False,
)
ESTIMATE_BIAS = replace(
    BIAS,
    meaning="An estimate centres on m times the truth to the power b, where under a ceiling both "
    "are taken as odds. So m is not the ratio of the reports to the true counts.",
)

QUANTITIES = {each.quantity: each for each in (*REGRESSIONS.values(), ESTIMATE_ERROR)}


def as_used(part: str, has_ceiling: bool, recall: str) -> Regression:
    """A regression, with the link and the words that it has in such a model."""
    own = [SHARE, SHARE_DISPERSION, CAPPED_BIAS] if has_ceiling else []
    own += [ESTIMATE_ERROR, ESTIMATE_BIAS] if recall == ESTIMATE else []
    return {each.part: each for each in own}.get(part, REGRESSIONS[part])


def heaping_terms(multiples: tuple[int, ...]) -> tuple[str, ...]:
    """The names of heaping's coefficients."""
    return (*map(str, multiples), "size") if multiples else ()


def recall_terms(recall: str, has_bias: bool) -> tuple[str, ...]:
    """And those of a recall's own."""
    if recall != ESTIMATE:
        return ()
    return ("slope", "wild") if has_bias else ("wild",)


def heaping_parts(multiples: tuple[int, ...]) -> list[str]:
    """Each of heaping's stands among the regressions' values as a constant, under these names."""
    return [f"heaping[{term}]" for term in heaping_terms(multiples)]
