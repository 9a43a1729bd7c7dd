"""A model that might be fitted to the same rows: its parts, its prior and the call that fits it."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from typing import Any

from ...design.design import Design, assemble
from ...design.notices import of_parts
from ...design.recipe import PARTS, Recipe
from ...model.model import Model, rebuilt
from ...prior import default
from ...prior.meanings import beside
from ...prior.prior import Prior
from ...regressions import BIRTH_DEATH, MEAN

OWN = "as fitted"


@dataclass(frozen=True)
class Candidate:
    """`changes` names the steps that led to it from the user's model."""

    family: str
    spec: Recipe
    changes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def name(self) -> str:
        """Its row of the table."""
        return ", ".join(self.changes) or OWN

    def changed(self, **fields: Any) -> Candidate:
        """With other fields of its recipe."""
        return replace(self, spec=replace(self.spec, **fields))

    def with_formulas(self, **texts: str | None) -> Candidate:
        """With these parts' formulas in place of its own. None takes a part out."""
        given = self.spec.formulas | texts
        return self.changed(formulas={part: given[part] for part in PARTS if given.get(part)})

    def model(self, own: Model) -> Model:
        """The model on the rows of the user's, which refuses what the data cannot identify."""
        return rebuilt(own, self.family, self._design, lambda new: _carried(own, new))

    def _design(self, old: Design) -> Design:
        schemes = old.schemes
        if old.spec.recorded and not self.spec.recorded:
            old = old.take(old.reports.reported)
            schemes = old.schemes if self.spec.left.is_interval else None
        new = replace(assemble(self.spec, old.frame, old.dropped, schemes), survey=old.survey)
        outdated = set(of_parts(old))
        kept = [notice for notice in old.notices if notice not in outdated]
        return replace(new, notices=(*kept, *of_parts(new)))


def _carried(own: Model, new: Design) -> Prior:
    """Those blocks of the user's own prior that mean the same in the new design."""
    old, kept = own.design, dict[str, Any]()
    for name, stated in stated_priors(own).items():
        before, after = (_block(design, name) for design in (old, new))
        if after is None or not beside(old, before).items() <= beside(new, after).items():
            continue
        can_grow = before.factor is None and stated.cases is None
        if can_grow or before.terms == after.terms:
            kept[name] = stated
    return Prior.of(kept)


def _block(design: Design, name: str) -> Any:
    """The block whose coefficients or whose variance have this name."""
    rows = design.rows
    return ({b.name: b for b in rows.fixed} | {b.variance: b for b in rows.random}).get(name)


def stated_priors(model: Model) -> dict[str, Any]:
    """The blocks of a model's prior that are not wholly the default."""
    prior = model.prior
    return {
        **{n: each for n, each in prior.coefficients.items() if {*each.sources} - {default.SOURCE}},
        **{n: each for n, each in prior.variances.items() if each.source != default.SOURCE},
    }


def call(model: Model, name: str, engine: str) -> str:
    """The Python that fits a model. It takes `data`, `survey` and `result` to be the user's."""
    spec = model.design.spec
    arguments = {
        **{part: text for part, text in spec.formulas.items() if part != MEAN.part},
        "recall": None if spec.recall == BIRTH_DEATH else spec.recall,
        "out_of": spec.out_of,
        "recorded": spec.recorded,
        "heaping": spec.heaping,
        "subject": spec.subject,
        "missing_codes": {column: codes for column, codes in spec.missing_codes.items() if codes},
        "imputation": model.imputation and model.imputation.column,
    }
    words = ["data"] if spec.is_paper else ["data", _python(spec.formulas[MEAN.part])]
    words += [f"{key}={_python(value)}" for key, value in arguments.items() if value]
    if model.design.survey:
        words.append("survey=survey")
    if stated_priors(model):
        words.append(f"prior=result.fits[{_python(name)}].model.prior")
    if engine == "quadrature":
        words.append('engine="quadrature"')
    return f'fit_{model.family}({", ".join(words)}, draws="auto")'


def _python(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
