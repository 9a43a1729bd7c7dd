"""The [simulation] table of a spec: the truths that data are simulated from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..errors import BdpremError
from ..families import can_have_ceiling, compose, takes
from ..regressions import (
    BIRTH_DEATH,
    CEILING,
    COEFFICIENTS,
    ESTIMATE,
    FALSE_REPORTS,
    HEAPING,
    RECALL,
    REGRESSIONS,
    VARIANCES,
)
from .document import Types, check_table, require_positive

_NUMBER = (int, float)
_OTHERS = list(REGRESSIONS)[1:]
_MODEL_KEYS = ("family", "formula", "subject", *_OTHERS, HEAPING.part, RECALL.part, CEILING)
# Some coefficients have their regression's name, so one key takes the formula or the values.
_TRUTH_KEYS: Types = {
    **dict.fromkeys(_MODEL_KEYS, (str,)),
    **{name: (dict, str) if name in _OTHERS else (dict,) for name in COEFFICIENTS},
    HEAPING.part: (dict, list),
    RECALL.part: (dict, str),
    CEILING: (int, str),
    **dict.fromkeys(VARIANCES, (*_NUMBER, dict)),
}
# How a planned study takes its counts down. These are settings, so that a grid can vary them.
STUDY_KEYS: Types = {"validated": _NUMBER, "bands": (list,)}


@dataclass(frozen=True)
class Truth:
    """A model's family and formulas, and its parameters named as the rows of `Fit.summary`."""

    name: str
    model: dict[str, Any]
    values: dict[str, float]

    @property
    def count_values(self) -> dict[str, float]:
        """The parameters that decide the true counts."""
        deciding = "alpha", "D_beta", "dispersion"
        return {k: v for k, v in self.values.items() if k.startswith(deciding)}


def read_truths(table: dict[str, Any], shared: dict[str, Any]) -> tuple[list[Truth], int]:
    """The truths and the number of replicates. Each truth adds to what [simulation] itself says."""
    if isinstance(table.get("validated"), list):
        raise BdpremError("simulation.validated is one share. List several under [grid].")
    _check(table, "simulation.", {**STUDY_KEYS, "replicates": (int,), "truths": (dict,)})
    if "replicates" not in table:
        raise BdpremError("[simulation] needs the number of data sets, such as replicates = 100.")
    require_positive("simulation.replicates", table["replicates"])
    named = table.get("truths") or {"truth": {}}
    check_table(named, dict.fromkeys(named, (dict,)), "simulation.truths.")
    truths = []
    for name, own in named.items():
        prefix = f"simulation.truths.{name}."
        for key in STUDY_KEYS.keys() & own.keys():
            raise BdpremError(f"{prefix}{key} belongs under [simulation], or to vary it, [grid].")
        _check(own, prefix, {})
        model = {"family": "bdprem"} | _model(shared) | _model(table) | _model(own)
        inherited = _values(table, "simulation.")
        unused = _unused(model, own)
        unused |= {key for key in own if key in COEFFICIENTS and is_none(own[key])}
        model = {k: v for k, v in model.items() if k not in unused and (v or k == "formula")}
        inherited = {k: v for k, v in inherited.items() if _part(k) not in unused}
        values = inherited | _values(own, prefix)
        truths.append(Truth(name, model | _implied(values, model), values))
    return truths, table["replicates"]


def _unused(model: dict[str, Any], own: dict[str, Any]) -> set[str]:
    """The parts that a truth takes from neither the spec nor [simulation], for want of a use."""
    family, recall = model["family"], own.get(RECALL.part, model.get(RECALL.part))
    unused = REGRESSIONS.keys() - takes(family)
    if recall == BIRTH_DEATH or not compose(family).recall.errs:
        unused.add(RECALL.part)
    elif recall and FALSE_REPORTS.part not in own:
        unused.add(FALSE_REPORTS.part)
    return unused if can_have_ceiling(family) else unused | {CEILING}


def is_none(value: Any) -> bool:
    """TOML has no null, so an empty text or list leaves a part of a model out."""
    return value in ("", [])


def _check(table: dict[str, Any], prefix: str, more: Types) -> None:
    variances = [key for key in table if key.partition("|")[0] in VARIANCES]
    check_table(
        table, {**_TRUTH_KEYS, **dict.fromkeys(variances, (*_NUMBER, dict)), **more}, prefix
    )


def _model(table: dict[str, Any]) -> dict[str, Any]:
    found = {}
    for key in _MODEL_KEYS:
        given = table.get(key)
        if key in _OTHERS and isinstance(given, dict) and isinstance(given.get("formula"), str):
            given = given["formula"]
        if not isinstance(given, dict | None):
            found[key] = given
    return found


def _implied(values: dict[str, float], model: dict[str, Any]) -> dict[str, Any]:
    """What the values say of the model: its multiples, its recall, and lone intercepts."""
    found: dict[str, Any] = {}
    if any(_part(name) == RECALL.part for name in values):
        found[RECALL.part] = ESTIMATE
    terms = [name[len("heaping[") : -1] for name in values if _part(name) == HEAPING.part]
    if multiples := sorted(int(term) for term in terms if term.isdecimal() and len(term) < 10):
        found[HEAPING.part] = multiples
    for part in (part for part in _OTHERS if part in COEFFICIENTS and part not in model):
        if own := [name for name in values if _part(name) == part]:
            if own != [f"{part}[Intercept]"]:
                raise BdpremError(
                    f"A truth has {own[-1]} but no formula for {part}. Give it beside the values, "
                    f'as in {part} = {{ formula = "~ arm", Intercept = 0, arm = 0 }}.'
                )
            found[part] = "~ 1"
    return found


def _part(parameter: str) -> str:
    return (COEFFICIENTS | VARIANCES)[parameter.partition("[")[0].partition("|")[0]].part


def _values(table: dict[str, Any], prefix: str) -> dict[str, float]:
    values: dict[str, float] = {}
    for key, given in table.items():
        if key in COEFFICIENTS and isinstance(given, dict):
            is_formula = key in _OTHERS and isinstance(given.get("formula"), str)
            terms = {k: v for k, v in given.items() if not (is_formula and k == "formula")}
            values |= _entries(key, terms, prefix)
        elif key in VARIANCES and isinstance(given, dict):
            # As in a prior, a table may go by factor. The entry of a covariance names two terms.
            for inner, value in given.items():
                name, own = (key, {inner: value}) if "," in inner else (f"{key}|{inner}", value)
                values |= _entries(name, own, prefix)
        elif key.partition("|")[0] in VARIANCES:
            values |= _entries(key, given, prefix)
    return values


def _entries(name: str, given: Any, prefix: str) -> dict[str, float]:
    if not isinstance(given, dict):
        check_table({name: given}, {name: _NUMBER}, prefix)
        return {name: float(given)}
    check_table(given, dict.fromkeys(given, _NUMBER), f"{prefix}{name}.")
    return {f"{name}[{term}]": float(value) for term, value in given.items()}
