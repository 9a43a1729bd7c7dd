"""How a count comes to be reported, composed of parts, and the table that names the compositions.

Code outside this package asks a family or its parts, and never compares a family's name.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..errors import BdpremError, joined, require_choice
from ..regressions import BIAS, BIRTH_DEATH, ESTIMATE, FALSE_REPORTS, RECALLS, REGRESSIONS
from . import fast
from .composition import Composition
from .counts.beta_binomial import BetaBinomial
from .counts.binomial import Binomial
from .counts.nb1 import NB1
from .counts.nb2 import NB2
from .counts.poisson import Poisson
from .parts import Count, Recall
from .recall.birth_death import BirthDeath
from .recall.capped_birth_death import CappedBirthDeath
from .recall.estimate import Estimate
from .recall.exact import Exact
from .recall.sometimes_exact import SometimesExact
from .summed import Summed


@dataclass(frozen=True, kw_only=True)
class Family(Composition):
    """`name` is what the user asks for, and the formulas that are given pick among its rows."""

    name: str
    short: str
    long: str

    @property
    def route(self) -> Summed:
        """Its likelihood, true counts and moments: closed forms if it has any, and else sums."""
        return fast.route(self)

    @property
    def has_closed_forms(self) -> bool:
        """Whether the true count sums out, so that no program needs a bound."""
        return fast.is_exact_for(self)

    @property
    def _features(self) -> str:
        added = [part.replace("_", " ") for part in list(self.regressions)[2:]]
        limit = ["a ceiling"] if self.recall.has_ceiling else []
        features = [*limit, *added, *self.recording.features]
        return f" with {joined(features)}" if features else ""

    title = property(lambda self: self.short + self._features)
    long_title = property(lambda self: self.long + self._features)

    @property
    def words(self) -> str:
        """The model, for a reader."""
        parts = self.count.words, self.recall.words, self.recording.words
        return " ".join([f"This is the {self.long_title}.", *parts]).strip()

    def heading(self, part: str) -> str:
        """What a regression is called where its formula is printed."""
        return "Dispersion" if self.is_spread(part) else part.replace("_", " ").capitalize()

    def is_spread(self, part: str) -> bool:
        """Whether a regression is that of the counts' own spread, as the rate is in the NB1."""
        return REGRESSIONS[part] in self.count.regressions[1:]

    def require_true_counts(self) -> None:
        """Refuse a family that does not claim its counts to be the true ones."""
        if not self.count.is_true:
            raise BdpremError(f"The {self.title} has no true counts. Use fit_bdprem.")


_BDPREM = "birth-death Poisson random effects model (BDPREM)"
_ESTIMATED = "model of estimated counts"
_ADDED = (), (BIAS,), (FALSE_REPORTS,), (BIAS, FALSE_REPORTS)


def _misreported(counts: Sequence[Count], recalls: Sequence[Recall]) -> list[Family]:
    """Each count under each recall, without exact reports and then with them."""
    families = []
    for recall in (*recalls, *map(SometimesExact, recalls)):
        short, long = ("BDPREM", _BDPREM) if recall.name == BIRTH_DEATH else [_ESTIMATED] * 2
        families += [Family(each, recall, name="bdprem", short=short, long=long) for each in counts]
    return families


def _exact(count: Count, short: str, long: str | None = None, name: str = "prem") -> Family:
    return Family(count, Exact(), name=name, short=short, long=long or short)


# Among those of one name, a family comes before any that has more regressions.
FAMILIES = (
    *_misreported([Poisson(), NB2()], [*map(BirthDeath, _ADDED), Estimate(), Estimate(True)]),
    *_misreported(
        [Binomial(), BetaBinomial()],
        [*map(CappedBirthDeath, _ADDED), Estimate(False, True), Estimate(True, True)],
    ),
    PREM := _exact(Poisson(), "PREM", "Poisson random effects model (PREM)"),
    _exact(NB2(), "NB2 mixed model", "negative binomial (NB2) mixed model"),
    _exact(Binomial(), "binomial mixed model"),
    _exact(BetaBinomial(), "beta-binomial mixed model"),
    _exact(NB1(), "NB1 mixed model", "negative binomial (NB1) mixed model", "negbin"),
)
BDPREM = FAMILIES[0]


def names() -> list[str]:
    """What a user can ask for."""
    return list(dict.fromkeys(family.name for family in FAMILIES))


def compose(
    name: str, parts: Collection[str] = (), has_ceiling: bool = False, recall: str = BIRTH_DEATH
) -> Family:
    """The simplest family of this name that has a use for the formulas of these parts."""
    known = takes(name)
    require_choice("recall", recall, RECALLS)
    named = [family for family in FAMILIES if family.name == name]
    if not (named := [each for each in named if each.count.has_ceiling == has_ceiling]):
        raise BdpremError(
            f"The {compose(name).title} has no form with a ceiling. For a beta-binomial model, use "
            'fit_prem (--family prem) with out_of and dispersion="~ 1".'
        )
    if not (named := [each for each in named if each.recall.name == recall]):
        raise BdpremError(
            f"The {compose(name).title} takes every report as true, so it has no use for `recall`. "
            "Leave it out, or use fit_bdprem (--family bdprem)."
        )
    for family in named:
        if set(parts) <= set(family.regressions):
            return family
    if recall == ESTIMATE:
        raise BdpremError(
            'recall="estimate" has no use for `false_reports`, since an estimate of a true 0 can '
            "already be above 0. Leave one of them out."
        )
    part = next(part for part in parts if part not in known)
    others = " or ".join(f"fit_{k} (--family {k})" for k in names() if part in takes(k))
    own = "".join(f" Its own `{each}` takes a formula." for each in known[1:2])
    raise BdpremError(
        f"The {compose(name).title} has no use for `{part}`. Leave it out, or use {others}.{own}"
    )


def can_have_ceiling(name: str) -> bool:
    """Whether some family of this name has one."""
    return any(family.name == name and family.count.has_ceiling for family in FAMILIES)


def takes(name: str) -> list[str]:
    """The parts that some family of this name has."""
    require_choice("family", name, names())
    named = [family for family in FAMILIES if family.name == name]
    return [part for part in REGRESSIONS if any(part in each.regressions for each in named)]
