"""Whether the effect survives the other models that the data allow."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import scenarios
from ..analysis.robustness.candidates import OWN
from ..analysis.robustness.result import Robustness
from ..analysis.robustness.search import robustness
from ..design import Design
from ..errors import BdpremError, joined
from ..fit.fit import Fit
from ..plots import other_models
from . import arms, effects, findings
from .adequacy import STATISTICS, with_error
from .blocks import EMPTY, Block, Opening, Table, Text, of_fits, picture
from .notices import anonymous

_CHECKS = {
    "convergence": "convergence",
    "effect": "an effect that rests on the variance rule",
    "interval": "too narrow an interval",
    "shared_bias": "people's own biases",
    "heaps": "heaps",
    "spread": "overdispersion",
    **{name: words for name, (words, _) in STATISTICS.items()},
}


def checked_column(design: Design, column: str) -> str:
    """The column as the model spells it, which needs no fit to check."""
    column = scenarios.covariate(design, column)
    if column not in design.spec.covariates(["mean"]):
        raise BdpremError(f"{column!r} is not in the mean's formula, so it has no effect to check.")
    return column


def search(fit: Fit, column: str, cores: int | None) -> Robustness:
    """The search for the effect that the page opens with. Of several visits it takes the last."""
    design = fit.model.design
    column = checked_column(design, column)
    by: dict[str, list[Any]] = {}
    if scenarios.is_discrete(design.frame[column]):
        course = effects.course({OWN: fit}, None, None, None)
        if time := findings.visit_column([design], course, column):
            by = {time: scenarios.levels(design, time)[-1:]}
        if stuck := arms.stuck(design, column, by):
            raise BdpremError(
                f"In the data, {column} does not vary freely of {joined(stuck)}, so it cannot be "
                "changed alone. Write their interaction in the formula, with * or :."
            )
    return robustness(fit, column, by=by, at="observed", subject="population", cores=cores)


def require_own(fits: Mapping[str, Fit], given: str | Robustness | None) -> None:
    """Refuse, before any work, what is neither a column of the first fit nor a search from it."""
    model = next(iter(fits.values())).model
    if isinstance(given, str):
        checked_column(model.design, given)
    elif given is not None and not (
        isinstance(given, Robustness) and given.fits[OWN].model == model
    ):
        raise BdpremError(
            "robustness takes the name of a column, or what robustness(fit, column) gave for the "
            "report's first fit."
        )


def blocks(
    fits: Mapping[str, Fit], given: str | Robustness | None, identifiers: bool, cores: int | None
) -> Iterator[Block]:
    """The sentence, which also opens the page, and the table, the picture and the best call."""
    if given is None:
        return
    name, fit = next(iter(fits.items()))
    result = search(fit, given, cores) if isinstance(given, str) else given
    yield Opening(Text(f"{of_fits([name], fits)}Other models were tried. {result.sentence}"))
    notes = [note if identifiers else anonymous(note) for note in result.notes]
    yield Text(" ".join(["Parts were added to the model one at a time.", *notes]))
    yield _table(result)
    yield picture(
        "The effect under each model. Filled marks are the models that predict about as well as "
        "the best.",
        lambda axes: other_models.robustness(result, ax=axes),
        other_models.panel_size(result),
        count=len(result.comparisons),
    )
    yield Text("The best predictor is fitted by this call.")
    yield Text(next(iter(result.calls.values())), "code")


def _table(result: Robustness) -> Table:
    tables = result.by_comparison()
    first = next(iter(tables.values()))
    gaps = first[["elpd_difference", "elpd_difference_error"]].to_numpy()
    failed = ([_CHECKS[name] for name in each.split(", ") if name] for each in first["fails"])
    frame = pd.DataFrame(
        {
            "elpd difference": ["best", *(with_error(x, e, ",.1f") for x, e in gaps[1:])],
            **{words: effects.cells(table, result.null) for words, table in tables.items()},
            "Failed checks": [", ".join(each) or EMPTY for each in failed],
        },
        first.index.rename("Model"),
    )
    return Table(
        f"The {result.scale} under each model, with its {100 * result.level:g}% interval. The elpd "
        "scores how well a model predicts what was left out, and has its standard error in "
        "brackets. It is bold for the models that predict about as well as the best.",
        frame,
        words=["Failed checks"],
        strong=np.outer(first["equal"], frame.columns == "elpd difference"),
    )
