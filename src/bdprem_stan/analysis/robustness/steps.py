"""The changes that are tried. Each gives the model one step on, or the same if it has none."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from ... import limits
from ...design import paper
from ...design.notices import suggested_ceiling
from ...design.recipe import Recipe
from ...errors import BdpremError
from ...families import takes
from ...fit.shared_bias import own_biases
from ...regressions import BIAS, BIRTH_DEATH, DISPERSION, ESTIMATE, EXACT_REPORTS, REPORTING
from .candidates import Candidate
from .scoring import Scored

_SPREADS = REPORTING.part, DISPERSION.part
_EXACT = "no misreporting"
_HIGH_CEILING = 100  # misreporting has a table of every true count by every report


@dataclass(frozen=True)
class Step:
    """`change` takes the best model so far. It raises the reason if the data do not allow it."""

    name: str
    change: Callable[[Scored], Candidate]


def repeated(column: str, has_records: bool) -> list[Step]:
    """The steps that are tried again whenever the best model has changed."""
    steps = [
        Step(f"spread by {column}", lambda best: _spread_by(best.candidate, column)),
        Step("dispersion", lambda best: _dispersion(best.candidate, column)),
        Step("ceiling", lambda best: _ceiling(best, column)),
        Step("heaping", _heaping),
        Step("misreporting", lambda best: _misreporting(best.candidate, column)),
    ]
    with_records = [
        Step("bias", lambda best: _with(best.candidate, BIAS.part)),
        Step("estimated counts", lambda best: _estimated(best.candidate)),
        Step("exact reports", lambda best: _with(best.candidate, EXACT_REPORTS.part)),
        Step(f"bias by {column}", lambda best: _bias_by(best, column)),
    ]
    return [*steps, *with_records] if has_records else steps


def last(column: str, has_records: bool) -> list[Step]:
    """Those that are tried once, from the best of the others. A random bias is slow to fit."""
    exact = Step(_EXACT, lambda best: _no_misreporting(best.candidate, column))
    return [Step("random bias", _random_bias), exact] if has_records else [exact]


def _with(model: Candidate, part: str) -> Candidate:
    return model.with_formulas(**{part: model.spec.formulas.get(part, "~ 1")})


def _plus(model: Candidate, part: str, term: str) -> Candidate:
    kept = model.spec.formulas.get(part, "~ 1").partition("~")[2].strip()
    is_bare = kept == "1" and not term.startswith("(")
    return model.with_formulas(**{part: f"~ {term}" if is_bare else f"~ {kept} + {term}"})


def _by(model: Candidate, parts: Iterable[str], column: str) -> Candidate:
    """With the column in each of these parts, written as the mean's formula writes it."""
    for part in parts:
        if column not in model.spec.in_formulas([part]):
            model = _plus(model, part, _written(model.spec, column))
    return model


def _written(spec: Recipe, column: str) -> str:
    sources = paper.INDICATORS if spec.is_paper else {}
    nodes = [
        node
        for term in spec.mean.fixed
        for node in term
        if any(column in sources.get(name, [name]) for name in node.columns())
    ]
    if not nodes:
        raise BdpremError(f"{column!r} is not among the mean's fixed terms.")
    return " + ".join(dict.fromkeys(node.text for node in nodes))


def _spread_by(model: Candidate, column: str) -> Candidate:
    return _by(model, [part for part in _SPREADS if part in model.spec.formulas], column)


def _dispersion(model: Candidate, column: str) -> Candidate:
    """It depends on the column if the reporting error does, lest one stand in for the other."""
    if DISPERSION.part in model.spec.formulas or DISPERSION.part not in takes(model.family):
        return model
    follows = column in model.spec.in_formulas([REPORTING.part])
    model = _with(model, DISPERSION.part)
    return _by(model, [DISPERSION.part], column) if follows else model


def _ceiling(best: Scored, column: str) -> Candidate:
    model, design = best.candidate, best.fit.model.design
    if not (days := suggested_ceiling(design)):
        return model
    if model.spec.mean.offsets:
        raise BdpremError(f"The counts stop at {days}, but a ceiling cannot go with an offset.")
    is_slow = days > _HIGH_CEILING and best.fit.model.composition.recall.errs
    if is_slow and design.record is None:
        model = replace(_no_misreporting(model, column), changes=(_EXACT,))
    return model.changed(out_of=days)


def _heaping(best: Scored) -> Candidate:
    """Once is enough: whatever heaps are left are among the checks that the model fails."""
    if "heaping" in best.candidate.changes:
        return best.candidate
    multiples = [*best.candidate.spec.heaping, *best.heaps][: limits.MAX_MULTIPLES]
    return best.candidate.changed(heaping=tuple(sorted(multiples)))


def _misreporting(model: Candidate, column: str) -> Candidate:
    if model.family == "bdprem":
        return model
    if isinstance(days := model.spec.out_of, int) and days > _HIGH_CEILING:
        raise BdpremError(
            f"Under a ceiling of {days} it takes minutes to fit. To try it, use fit_bdprem."
        )
    return _spread_by(_with(replace(model, family="bdprem"), REPORTING.part), column)


def _estimated(model: Candidate) -> Candidate:
    return model.changed(recall=ESTIMATE).with_formulas(false_reports=None)


def _biased_parts(best: Scored) -> list[str]:
    """Where a term of the bias goes. Left out of the rate, it is fitted to the reports' spread."""
    design = best.fit.model.design
    follows = design.spec.recall == BIRTH_DEATH and (design.reports.record < 0).any()
    return [BIAS.part, REPORTING.part] if follows else [BIAS.part]


def _bias_by(best: Scored, column: str) -> Candidate:
    return _by(best.candidate, _biased_parts(best), column)


def _random_bias(best: Scored) -> Candidate:
    model, design = best.candidate, best.fit.model.design
    if not (found := own_biases(best.fit.copies[0])):
        if design.group is None or design.rows.effects_of(BIAS.part):
            return model
        raise BdpremError(f"The records show no sign that each {design.group} has its own bias.")
    for part in _biased_parts(best):
        if design.spec.key(found[0]) not in {b.factor for b in design.rows.effects_of(part)}:
            model = _plus(model, part, f"(1 | {found[0]})")
    return model


def _no_misreporting(model: Candidate, column: str) -> Candidate:
    """The usual overdispersed model, with the same ceiling and heaping. It can have no records."""
    if model.family == "prem":
        return model
    others = dict.fromkeys(set(takes(model.family)) - set(takes("prem")))
    exact = model.with_formulas(**others).changed(recall=BIRTH_DEATH, recorded=None)
    return _by(Candidate("prem", exact.spec), [DISPERSION.part], column)
