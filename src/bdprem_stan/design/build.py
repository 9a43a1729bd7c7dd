"""From a table and formulas to a `Design`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError, require_choice
from ..formulas.functions import CATEGORY_FUNCTIONS
from ..formulas.syntax import Node
from ..regressions import BIRTH_DEATH
from ..tables import columns, label_meanings, read_for_model
from ..tables.missing import codes_by_column, complete_rows, explain, is_absent
from ..tables.places import has_places
from ..tables.stacks import unnamed_stack
from ..tables.value_labels import labels_of
from . import answers, ceiling, notices, paper, precision
from .design import Design, assemble
from .grouping import find_factor, number_levels
from .label_notices import label_notices
from .recipe import PARTS, Recipe, multiples
from .survey import Survey
from .survey.columns import as_survey
from .survey.reading import read_survey


def build_design(
    data: Any,
    formula: str | None = None,
    others: Mapping[str, str | None] | None = None,
    *,
    subject: str | None = None,
    heaping: Any = None,
    recorded: str | None = None,
    out_of: int | str | None = None,
    recall: str = BIRTH_DEATH,
    missing: str = "drop",
    missing_codes: Sequence[float | str] | Mapping[str, Any] | None = None,
    survey: Survey | Mapping[str, Any] | None = None,
) -> Design:
    """Check a table and code it for the model. `Model` describes the arguments.

    `others` has the formula of each regression beside the mean, by default the paper's rate alone.
    None stands for `~ 1`, or in the paper's design for the paper's formula.
    """
    require_choice("missing", missing, ("drop", "error"))
    if not isinstance(recorded, str | None) or recorded == "":
        raise BdpremError(
            f'recorded must be the name of a column, such as "claims", not {recorded!r:.40}.'
        )
    usual = {"mean": paper.FORMULA, "reporting": paper.REPORTING} if formula is None else {}
    given = {"mean": formula, **({"reporting": None} if others is None else others)}
    texts = {part: usual.get(part, "~ 1") if text is None else text for part, text in given.items()}
    if "bias" in given and given["reporting"] is None and not usual and recall == BIRTH_DEATH:
        texts["reporting"] = texts["bias"]  # or the bias would be fitted to the reports' spread
    texts = {part: texts[part] for part in PARTS if part in texts}
    spec = Recipe(texts, is_paper=formula is None, heaping=multiples(heaping), recorded=recorded)
    spec = replace(spec, out_of=ceiling.checked(out_of), recall=recall)
    if spec.out_of is not None and spec.mean.offsets:
        raise BdpremError(
            "An offset has no meaning under a ceiling, where the mean is a share of out_of. Leave "
            "it out. If the period differs between rows, give its column as out_of."
        )
    subject = None if subject is None else find_factor(subject, spec.factors, "subject")
    names = list(dict.fromkeys([*spec.outcomes, *spec.identifiers, *spec.covariates()]))

    table = read_for_model(data)
    if spec.is_paper:
        paper.require_columns(table)
    _check_roles(spec, table)
    spec = replace(
        spec, missing_codes=codes_by_column(missing_codes, table, names, spec.identifiers)
    )
    # Notices are printed in reports, so an index that may identify subjects gives way to positions.
    places = table.index if has_places(table) else pd.RangeIndex(len(table), name=columns.POSITION)
    drawn, doubts = None, list(unnamed_stack(table))
    if survey is not None and len(table):
        drawn, inside, more = read_survey(as_survey(survey), table, spec, missing_codes)
        drawn, table, places = drawn.take(inside), table.loc[inside], places[inside]
        doubts += more
    refusal = "Fill it in, or use missing='drop'." if missing == "error" else None
    excused = answers.excused(spec, table)
    raw, kept, dropped = complete_rows(
        table, names, spec.missing_codes, refusal=refusal, excused=excused
    )
    if not kept.any():
        raise BdpremError(
            f"No rows are left to fit: all were dropped, for {explain(dropped)}."
            if dropped
            else "The data have no rows."
        )

    measured = set(_measured(spec))
    frame = pd.DataFrame(index=raw.index)
    for name, column in ((name, raw[name]) for name in names):
        present = np.ones(len(column), dtype=bool)
        if name in excused:
            present = ~is_absent(column, spec.missing_codes.get(name, []))
        if name == spec.out_of:
            ceiling.require_present(name, ~present, raw.index)
        column = column[present]
        if name in (*spec.left.labels, spec.recorded):
            column = label_meanings.as_counts(column, labels_of(table, columns.locate(table, name)))
        clean = _clean(column, spec, measured).array
        frame[name] = answers.spread(clean, present) if name in excused else clean
    if len(spec.factors) > 1:
        sizes = {name: len(number_levels(frame, own)[1]) for name, own in spec.factors.items()}
        spec = replace(spec, subject=subject or max(sizes, key=sizes.__getitem__))
    needed = [name for name in names if name not in excused or not excused[name].all()]
    losses = list(notices.lost_values(table, kept, needed, spec))
    read = answers.compute(spec, frame, table.loc[kept])
    schemes = answers.find_schemes(spec, frame, table.loc[kept], read)
    variables = spec.variables(frame, learning=True)
    try:
        spec.learn_logicals(variables, {name for name in names if columns.is_boolean(raw[name])})
        design = assemble(spec, frame, dropped, schemes, variables)
    except BdpremError as error:
        raise BdpremError(" ".join([str(error), *losses])) from None
    if drawn:
        design = replace(design, survey=drawn.take(kept).with_variance())
    rows = table.set_axis(places).loc[kept]
    shown = replace(design, frame=frame.set_axis(rows.index))
    found = [
        *doubts,
        *losses,
        *variables.doubts,
        *label_notices(spec, rows, measured.intersection(names)),
        *(each for name in spec.identifiers for each in precision.rounded_identifiers(raw[name])),
        *(notices.doubtful_subject(design) if subject is None else ()),
        *notices.of_design(shown, rows, raw, measured - set(spec.outcomes)),
    ]
    return replace(design, notices=tuple(found))


def _check_roles(spec: Recipe, table: pd.DataFrame) -> None:
    """Refuse the response as a predictor of itself."""
    # Some of several sources may recur, as days does in round(rate * days) ~ offset(log(days)).
    right = {columns.locate(table, name) for name in [*spec.identifiers, *spec.covariates()]}
    for node in filter(None, (spec.left.report, spec.left.high)):
        if all(columns.locate(table, name) in right for name in node.columns()):
            raise BdpremError(
                f"{' with '.join(map(repr, dict.fromkeys(node.columns())))} is the response, so it "
                "cannot also be on the right of ~ in any formula."
            )
    used = right | {columns.locate(table, name) for name in spec.response.columns()}
    if spec.recorded and columns.locate(table, spec.recorded) in used:
        raise BdpremError(
            f"recorded={spec.recorded!r} holds the true counts, so it cannot also be in a formula."
        )


def _measured(spec: Recipe) -> Iterator[str]:
    """The columns that are used somewhere other than as labels, in C() or beside quoted text."""

    def visit(node: Node) -> Iterator[str]:
        if node.kind == "name" and node.value not in spec.identifiers:
            yield node.value
        as_labels = (node.kind == "call" and node.value in CATEGORY_FUNCTIONS) or (
            node.kind == "chain" and any(arg.is_text for arg in node.args)
        )
        for arg in node.args:
            if not (as_labels and arg.kind == "name"):
                yield from visit(arg)

    for node in [spec.response, *spec.nodes()]:
        yield from visit(node)
    yield from (name for name in (spec.recorded, spec.out_of) if isinstance(name, str))


def _clean(column: pd.Series, spec: Recipe, measured: set[str]) -> pd.Series:
    if spec.is_paper and column.name in paper.COVARIATES:
        return paper.to_standard(column)
    left = spec.left
    worded = (
        left.is_interval
        and left.high is None
        and column.name in (left.report.columns() if left.is_labelled else left.labels)
    )
    if column.name in (*left.labels, spec.recorded, spec.out_of) and not worded:
        return columns.to_numbers(column)
    return columns.to_plain(
        columns.with_own_order(column), labels_wanted=worded or column.name not in measured
    )
