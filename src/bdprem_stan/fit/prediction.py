"""Predictions for new rows."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..distributions.arguments import generator
from ..engines.posterior import Posterior
from ..errors import BdpremError, require_choice
from ..families import Family
from ..model.model import Model
from ..regressions import QUANTITIES
from ..runtime import one_blas_thread
from .intervals import draws_frame, median_and_interval, stable_mean, tails, warn_of_unstable_means
from .predictors import Averages, Predictor, Subject, kinds, row_blocks

REPORTED_MEAN = "reported_mean"
_COUNTS = ("true_count", "reported")
_LARGEST_MEAN = 1e12


@one_blas_thread()
def predict(
    model: Model,
    posterior: Posterior,
    new_data: Any,
    quantity: str,
    subject: Subject,
    level: float,
    seed: int,
    draws: bool,
) -> pd.DataFrame:
    """What `Fit.predict` gives."""
    parts, design, family = parts_behind(model, quantity), model.design, model.composition
    wanted = kinds(design, subject)
    tails(level)
    rng = generator(seed)
    averaged = {f: kind.replace("new", "population") for f, kind in wanted.items()}
    if quantity in _COUNTS:  # a count from the population is some new subject's count
        wanted = {f: kind.replace("population", "new") for f, kind in wanted.items()}
    known = [name for name in design.spec.factors if wanted[design.spec.key(name)] == "known"]
    if len(design.spec.factors) > 1:  # only those that bear on the quantity need their columns
        used = {design.factor_name(b) for part in parts for b in design.rows.effects_of(part)}
        known = [name for name in known if name in used]
    lookup = known if design.spec.factors else subject == "known"
    every = design.encode(new_data, parts=parts, subjects=lookup)
    predictor = Predictor(model, posterior, wanted, rng)

    result, kept = np.empty((len(every.index), 4)), [np.empty((predictor.draws.size, 0), int)]
    for block in row_blocks(len(result), predictor.draws.size):
        found = predictor(rows := every.take(block))
        if quantity in _COUNTS:
            at = found.each()
            size = at["mean"] * found("bias") * (1 + found("reporting") + found("dispersion"))
            found.refuse(size > _LARGEST_MEAN)
            values = family.draw_counts(at, rng)
            values = family.draw_reports(values, at, rng) if quantity == "reported" else values
        else:
            values = expectation(family, found, quantity)
        if draws:
            kept.append(values.reshape(predictor.draws.size, -1))
            continue
        # Where it is cheap to know, the expectation replaces the average of simulated values.
        expected = values
        if (quantity in _COUNTS or wanted != averaged) and "heaping" not in parts:
            expected = expectation(family, Predictor(model, posterior, averaged)(rows), quantity)
        result[block] = np.c_[stable_mean(expected), *median_and_interval(values, level).values()]
    if draws:
        return draws_frame(np.hstack(kept), every.index)
    warn_of_unstable_means(result[:, 0], "The predicted `mean`", "the `median` column")
    return pd.DataFrame(result, every.index, ["mean", "lower", "upper", "median"])


def expectation(family: Family, averages: Averages, quantity: str) -> np.ndarray:
    """A regression's quantity, or the mean of a count, as (chain, draw, row)."""
    if quantity in (REPORTED_MEAN, "reported"):
        return family.route.mean_report(averages)
    if quantity in ("mean", "true_count"):
        return averages.mean_count()
    return averages(QUANTITIES[quantity].part)


def parts_behind(model: Model, quantity: str) -> list[str]:
    """The regressions that a quantity needs, its own first. One that the model lacks is refused."""
    require_choice("quantity", quantity, [*QUANTITIES, REPORTED_MEAN, *_COUNTS])
    family = model.composition
    constants = [b.name for b in model.design.rows.fixed if not b.regression.has_formula]
    if quantity == REPORTED_MEAN and not family.recording.multiples:
        return [*family.route.behind_the_mean, *constants]
    if quantity in (REPORTED_MEAN, "reported"):
        return [*family.regressions, *constants]
    if quantity == "true_count":
        family.require_true_counts()
        return [regression.part for regression in family.count.regressions]
    own = family.regressions.get((regression := QUANTITIES[quantity]).part)
    if own is None or own.quantity != quantity:
        advice = f"Ask for {own.quantity!r}" if own else f"Fit a model with `{regression.part}`"
        raise BdpremError(f"The {family.title} has no {regression.title}. {advice}.")
    return [regression.part]
