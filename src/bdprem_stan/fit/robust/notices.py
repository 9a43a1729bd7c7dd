"""The findings in words, each with the call that mends it."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from ...design import Design
from ...engines.quadrature import obstacle
from ...errors import first_few, joined
from ...families import takes
from ...formulas.terms import Term
from ...model.model import Model
from ...regressions import DISPERSION, REPORTING
from ..fit import Fit
from .comparison import Finding, findings

SHIFTED, NARROW = "on the mean may be wrong", "is too narrow"  # by which each warning is known
_MOST_QUOTED = 4
_MOST_TO_BLAME = 2  # terms with too narrow an interval; more suggest a general lack of spread


def effect_warnings(fit: Fit) -> list[str]:
    """A warning of the effects that the variance rule has moved, and one of those too sure."""
    if fit.model.design.survey:  # its intervals are robust already, and these have no weights
        return []
    try:
        with np.errstate(all="ignore"):
            found = findings(fit)
    except (ArithmeticError, MemoryError, ValueError):  # chains that ran away, as is said elsewhere
        return []
    warnings = []
    if shifted := [each for each in found if each.shifted]:
        warnings.append(_shifted(fit.model, shifted))
    if narrow := [each for each in found if not each.shifted]:
        warnings.append(_narrow(fit.model, narrow))
    return warnings


def _shifted(model: Model, found: Sequence[Finding]) -> str:
    design, terms = model.design, _terms(model.design, found)
    columns = _columns(terms)
    spreads = [each.part for each in (REPORTING, DISPERSION)]
    own = [part for part in spreads if part in model.composition.regressions]
    lacking = _arguments(design, own, terms) or _arguments(
        design, [part for part in spreads if part in takes(model.family)], terms
    )
    advice = []
    if lacking:
        advice.append(
            "A difference in spread is probably being fitted as a difference in mean. Fit again "
            f"with {lacking}."
        )
    if design.beta_terms and (slopes := _slopes(design, terms)):
        advice.append(
            f"{'If the gap remains, let' if lacking else 'Let'} the variance between subjects "
            f"differ too, with {slopes}."
        )
    if not advice:
        advice.append(
            f"The spread already depends on {columns}, so look at the largest reports and at the "
            "form of the mean, and give both figures."
        )
    named = {name for term in terms for node in term for name in node.columns()}
    if covariates := [name for name in design.spec.in_formulas(["mean"]) if name in named]:
        column = json.dumps(covariates[0], ensure_ascii=False)
        advice.append(f"robustness(fit, {column}) (--robustness) tries other models for you.")
    return (
        f"The effect of {columns} {SHIFTED}: it rests on the model's variance "
        f"rule. {_figures(model, found)} {' '.join(advice)}"
    )


def _narrow(model: Model, found: Sequence[Finding]) -> str:
    design, terms = model.design, _terms(model.design, found)
    remedies = []
    is_general = len(terms) > _MOST_TO_BLAME
    if DISPERSION.part in takes(model.family):
        if is_general and DISPERSION.part not in design.formulas:
            remedies.append('dispersion="~ 1" (--dispersion)')
        else:
            remedies.append(_arguments(design, [DISPERSION.part], terms))
    if design.group is None:
        remedies.append("a term such as (1 | person) if people have several rows")
    elif not is_general:
        remedies.append(_slopes(design, terms))
    advice = "Quote the wider interval, and check the largest reports."
    if not obstacle(model):
        advice += " With survey=Survey() (--survey), every result has such a sandwich interval."
    if remedies := [each for each in remedies if each]:
        advice += f" The model may come nearer to it with {', or with '.join(remedies)}."
    return (
        f"The interval for the effect of {_columns(terms)} {NARROW}: the data support one "
        f"{'up to ' if found[1:] else ''}{found[0].size:.1f} times as wide. "
        f"{_figures(model, found)} {advice}"
    )


def _figures(model: Model, found: Sequence[Finding]) -> str:
    noun = "ratio" if "Intercept" in model.design.alpha_terms else "multiplier"
    if model.design.spec.out_of is not None:
        noun = {"ratio": "odds ratio", "multiplier": "multiplier of the odds"}[noun]
    first, *others = found[:_MOST_QUOTED]
    how = "by estimating equations with a robust 95% interval"
    if model.composition.recording.banded:
        how += ", and with the fit's mean count for each band"
    if model.composition.recall.errs and model.composition.recall.has_ceiling:
        how += ", and with the fit's allowance for what the ceiling cuts off"
    sentences = [
        f"The fit puts the {noun} for {first.term} at {_interval(first.fitted, first)}. With no "
        f"variance rule assumed it is {_interval(first.robust, first)}, {how}."
    ]
    sentences += [
        f"For {each.term} the two are {_interval(each.fitted, each)} and "
        f"{_interval(each.robust, each)}."
        for each in others
    ]
    if rest := [each.term for each in found[_MOST_QUOTED:]]:
        sentences.append(f"The same goes for {_listed(rest)}.")
    return " ".join(sentences)


def _interval(logs: np.ndarray, finding: Finding) -> str:
    """'1.45 (1.38 to 1.52)', with more digits where the fit's interval is narrow."""
    width = max(finding.fitted[2] - finding.fitted[1], 1e-12)
    digits = max(2, -int(np.floor(np.log10(width / 4))))
    values = np.exp(logs.clip(-700, 700))
    texts = (f"{x:.{digits}f}" if 0.1 <= x < 1000 else f"{x:.{digits + 1}g}" for x in values)
    return "{} ({} to {})".format(*texts)


def _terms(design: Design, found: Sequence[Finding]) -> list[Term]:
    """The formula's terms that these coefficients belong to, in its order."""
    named = {each.term for each in found}
    columns = (column for name, column in design.layouts["alpha"].items() if name in named)
    return list(dict.fromkeys(tuple(factor.node for factor in column) for column in columns))


def _columns(terms: Sequence[Term]) -> str:
    names = list(dict.fromkeys(name for term in terms for n in term for name in n.columns()))
    return _listed(names)


def _listed(names: Sequence[str]) -> str:
    return joined(names) if len(names) <= 8 else first_few(names, 8)


def _lacking(terms: Sequence[Term], present: Sequence[Term]) -> list[str]:
    """The terms that are not among those present, written so as to bring their main effects."""
    absent = [term for term in terms if set(term) not in map(set, present)]
    highest = [term for term in absent if not any(set(term) < set(other) for other in absent)]
    return [" * ".join(node.text for node in term) for term in highest]


def _arguments(design: Design, parts: Sequence[str], terms: Sequence[Term]) -> str:
    """The formulas of those of these parts that lack some of the terms, with the terms added."""
    arguments = []
    for part in parts:
        present = design.spec.expanded[part].fixed if part in design.formulas else ()
        if added := _lacking(terms, present):
            kept = design.formulas.get(part, "1").partition("~")[2].strip()
            formula = " + ".join(added if kept in ("", "1") else [kept, *added])
            arguments.append(f"{part}={json.dumps(f'~ {formula}', ensure_ascii=False)} (--{part})")
    return " and ".join(arguments)


def _slopes(design: Design, terms: Sequence[Term]) -> str:
    """Advice to give the subjects those of the terms that the mean's random effects lack."""
    added = _lacking(terms, design.spec.mean.random)
    if not added:
        return ""
    return f"a random slope of {' + '.join(added)} for {design.group} in the mean's formula"
