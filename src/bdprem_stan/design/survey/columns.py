"""The `Survey`: which columns hold a survey's design."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

from ...errors import BdpremError, did_you_mean

_SCALES = (
    "With R replicates it is 1 / R for BRR, 1 / (R (1 - rho)^2) for Fay's method, (R - 1) / R for "
    "a jackknife, 1 / (R - 1) for a bootstrap, and 4 / R for successive differences, as in the "
    "ACS and CPS. The survey's documentation says which."
)


@dataclass(frozen=True)
class Survey:
    """How a sample was drawn, so that a fit describes the population that it was drawn from.

    With no field given, every subject counts once and is its own PSU, which gives sandwich
    intervals for any study.

    Args:
        weights: The column of sampling weights, on any scale. A subject has one weight, and a
            weight of 0 leaves it out.
        strata: The column of strata.
        psu: The column of primary sampling units, whose numbers may restart in each stratum. By
            default each subject is one.
        domain: The part of the population to describe: a column that is true or 1 there, or a
            condition as in a formula, such as "age >= 65". Give the whole table, and not only
            these rows, since the PSUs that have none of them still count.
        replicates: The columns of replicate weights, or a pattern such as "repwt*". They take the
            place of `strata` and `psu`.
        scale: What the replicates' sum of squares is multiplied by, to give a variance: one
            number, or one for each replicate.

    Examples:
        >>> model = bd.Model(epil, "y ~ trt + (1 | subject)", survey=bd.Survey(domain="age > 25"))
        >>> print(model.describe())
        Mean: ...
        Survey: equal weights, and 59 PSUs (each subject)
        Domain: age > 25, which leaves out 92 rows
        Degrees of freedom: 35
        ...
    """

    weights: str | None = None
    strata: str | None = None
    psu: str | None = None
    domain: str | None = None
    replicates: str | Sequence[str] | None = None
    scale: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in ("weights", "strata", "psu", "domain"):
            if not isinstance(value := getattr(self, name), str | None) or value == "":
                raise BdpremError(
                    f"A survey's {name} must be the name of one column; got {value!r:.60}. Put "
                    "the values in the table first."
                )
        if self.replicates is None:
            if self.scale is not None:
                raise BdpremError("A survey's scale is that of its replicates. Give those too.")
            return
        if self.strata or self.psu:
            raise BdpremError(
                "Replicate weights already hold a survey's strata and PSUs. Give replicates, or "
                "strata and psu, but not both."
            )
        if self.weights is None:
            raise BdpremError("Replicate weights need the full sample's too. Give weights.")
        if not isinstance(self.replicates, str):
            object.__setattr__(self, "replicates", _names(self.replicates))
        object.__setattr__(self, "scale", _scale(self.scale))

    def __repr__(self) -> str:
        return f"Survey({', '.join(f'{k}={v!r}' for k, v in survey_record(self).items())})"


FIELDS = tuple(each.name for each in fields(Survey))


def _names(given: Any) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not hasattr(given, "columns") else ()
    if not names or not all(isinstance(name, str) for name in names):
        raise BdpremError(
            'A survey\'s replicates must be the names of columns, or a pattern such as "repwt*"; '
            f"got {given!r:.60}."
        )
    return names


def _scale(given: Any) -> float | tuple[float, ...]:
    if given is None:
        raise BdpremError(f"Replicate weights need their scale. {_SCALES}")
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = list(given) if several else [given]
    if not all(isinstance(x, Real) and 0 < float(x) < 1e9 for x in values) or given is True:
        raise BdpremError(f"A survey's scale must be positive; got {given!r:.60}. {_SCALES}")
    return tuple(map(float, values)) if several else float(given)


def survey_record(survey: Survey) -> dict[str, Any]:
    """The fields that were given, as plain values."""
    given = {name: value for name in FIELDS if (value := getattr(survey, name)) is not None}
    return {name: list(v) if isinstance(v, tuple) else v for name, v in given.items()}


def as_survey(given: Any) -> Survey:
    """A `Survey`, or one from a mapping of its fields, as a batch or a stored model has it."""
    if isinstance(given, Survey):
        return given
    if not isinstance(given, Mapping):
        raise BdpremError(
            'survey must be a Survey, such as Survey(weights="wt", strata="stratum", psu="psu"); '
            f"got {given!r:.60}."
        )
    for name in given.keys() - set(FIELDS):
        raise BdpremError(f"A survey has no {name!r}.{did_you_mean(name, FIELDS)}")
    return Survey(**given)
