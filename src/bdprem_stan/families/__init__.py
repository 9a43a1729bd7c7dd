"""How a count comes to be reported, composed of parts, and the table that names the compositions.

Code outside this package asks a family or its parts, and never compares a family's name.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from ..errors import BdpremError, joined, require_choice
from ..regressions import BIAS, FALSE_REPORTS, REGRESSIONS
from . import fast
from .composition import Composition
from .counts.nb1 import NB1
from .counts.nb2 import NB2
from .counts.poisson import Poisson
from .recall.birth_death import BirthDeath
from .recall.exact import Exact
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
        return fast.ClosedForms(self) if self.has_closed_forms else Summed(self)

    @property
    def has_closed_forms(self) -> bool:
        """Whether the true count sums out, so that no program needs a bound."""
        return fast.is_exact_for(self)

    @property
    def _features(self) -> str:
        added = [part.replace("_", " ") for part in list(self.regressions)[2:]]
        features = [*added, *self.recording.features]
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
FAMILIES = (
    *(
        Family(count, BirthDeath(added), name="bdprem", short="BDPREM", long=_BDPREM)
        for added in [(), (BIAS,), (FALSE_REPORTS,), (BIAS, FALSE_REPORTS)]
        for count in (Poisson(), NB2())
    ),
    PREM := Family(
        Poisson(), Exact(), name="prem", short="PREM", long="Poisson random effects model (PREM)"
    ),
    Family(
        NB2(),
        Exact(),
        name="prem",
        short="NB2 mixed model",
        long="negative binomial (NB2) mixed model",
    ),
    Family(
        NB1(),
        Exact(),
        name="negbin",
        short="NB1 mixed model",
        long="negative binomial (NB1) mixed model",
    ),
)
BDPREM = FAMILIES[0]


def names() -> list[str]:
    """What a user can ask for."""
    return list(dict.fromkeys(family.name for family in FAMILIES))


def compose(name: str, parts: Collection[str] = ()) -> Family:
    """The simplest family of this name that has a use for the formulas of these parts."""
    known = takes(name)
    for family in FAMILIES:
        if family.name == name and set(parts) <= set(family.regressions):
            return family
    part = next(part for part in parts if part not in known)
    others = " or ".join(f"fit_{k} (--family {k})" for k in names() if part in takes(k))
    own = "".join(f" Its own `{each}` takes a formula." for each in known[1:2])
    raise BdpremError(
        f"The {compose(name).title} has no use for `{part}`. Leave it out, or use {others}.{own}"
    )


def takes(name: str) -> list[str]:
    """The parts that some family of this name has."""
    require_choice("family", name, names())
    named = [family for family in FAMILIES if family.name == name]
    return [part for part in REGRESSIONS if any(part in each.regressions for each in named)]
