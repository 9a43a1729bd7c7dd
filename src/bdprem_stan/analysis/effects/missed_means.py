"""A notice where a model's averages are far from the reports' own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...errors import first_few
from ...fit.prediction import REPORTED_MEAN
from ...fit.predictors import row_blocks
from ...tables.columns import label
from ..fits import thinned
from ..scenarios import listed
from .averages import Measure

_LEVEL = 0.002  # of a false notice, shared among the groups
_SDS = 2.0  # of the average, by which a gap takes it out of its interval
_FEWEST_SUBJECTS, _DRAWS = 30, 40


def missed_means(
    measure: Measure, index: pd.Index, members: list[np.ndarray], draws: np.ndarray
) -> str | None:
    """Set each group's reports beside what the fit expects of them. `draws` are the averages'.

    The subjects keep their own effects, so that those who dropped out make no gap.
    """
    fit = measure.fit.copies[0]
    design = fit.model.design
    if measure.quantity not in ("mean", REPORTED_MEAN) or fit.model.composition.recording.banded:
        return None
    known = dict.fromkeys(measure.kinds, "known")
    few = thinned(fit, -(-_DRAWS // fit.posterior.shape[0]))
    own = replace(measure, fit=few, quantity=REPORTED_MEAN, kinds=known)
    blocks = row_blocks(len(design.y), few.posterior.size)
    expected = np.concatenate(
        [own(own.predictor, design.rows.take(block)).mean(axis=(0, 1)) for block in blocks]
    )
    seen = design.y >= measure.at_least if measure.at_least else design.y
    low, median, high = np.quantile(draws, [0.16, 0.5, 0.84], axis=0)
    weights, exact, missed = design.row_weights, design.exact, []
    for k, rows in enumerate(rows[exact[rows]] for rows in members):
        subjects, owner = np.unique(design.subject[rows], return_inverse=True)
        if subjects.size < _FEWEST_SUBJECTS:
            continue
        shares = weights[rows] / weights[rows].sum()
        observed, fitted = shares @ seen[rows], shares @ expected[rows]
        terms = shares * (seen[rows] - expected[rows] - (observed - fitted))
        errors, degrees = np.bincount(owner, terms), subjects.size - 1
        if design.survey:
            errors = design.survey.errors(terms[:, None], rows)
            degrees = min(degrees, design.survey.degrees_of_freedom)
        spread = fitted * (high[k] - low[k]) / 2 / max(median[k], 1e-300)
        chance = -stdtrit(degrees, _LEVEL / 2 / len(members)) * np.linalg.norm(errors)
        if abs(observed - fitted) > max(chance, _SDS * spread):
            name = ", ".join(map(label, listed(index[k])))
            missed.append(f"{name} (observed {observed:.3g}, fitted {fitted:.3g})")
    if not missed:
        return None
    what = (
        f"share of reports of {measure.at_least:,} or more" if measure.at_least else "mean report"
    )
    return (
        f"The fit misses the {what} by more than chance, for {first_few(missed)}. These averages "
        "are the model's, so they are off too. Put the groups in the mean's formula if they are "
        "not there, and see predictive_checks for the shape of the counts. A Poisson or binomial "
        "fit with no dispersion and no random effects matches the means whatever their shape."
    )
