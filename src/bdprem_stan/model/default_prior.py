"""The default prior: proper, weakly informative, and the same whatever the covariates' units.

It looks at the covariates and the offset, and never at the counts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .coefficients import Coefficients, independent
from .variances import HalfT

SOURCE = "default"
ALPHA_LEVEL_SD, PSI_LEVEL_SD, EFFECT_SD = 5.0, 2.5, 2.5
VARIANCE_DF, VARIANCE_SCALE, LKJ_ETA = 3.0, 1.0, 2.0


def typical_change(column: np.ndarray) -> float:
    """A large change in a covariate: the gap between its two values, or else two SDs."""
    values = np.unique(column)
    if values.size > 2:
        return float(2 * column.std())
    return float(np.ptp(values) or abs(values[0]) or 1.0) if values.size else 1.0


def _means(matrix: np.ndarray) -> np.ndarray:
    return matrix.mean(axis=0) if len(matrix) else np.zeros(matrix.shape[1])


def fill_coefficients(
    given: Coefficients, terms: tuple[str, ...], matrix: np.ndarray, level: float, level_sd: float
) -> Coefficients:
    """Give the default to each term that `given` lacks, and put all in the order of `terms`.

    The linear predictor at the covariates' means is N(level, level_sd^2).
    """
    centre, has_intercept = _means(matrix), "Intercept" in terms
    normals = {}
    for term, column in zip(terms, matrix.T, strict=True):
        if term == "Intercept":
            normals[term] = level, level_sd
        elif has_intercept:
            normals[term] = 0.0, EFFECT_SD / typical_change(column)
        else:
            # With no intercept, the terms carry the level themselves.
            is_indicator = np.isin(column, (0, 1)).all()
            normals[term] = level * is_indicator, level_sd / typical_change(column)
    block = (independent(normals, SOURCE) | given).select(terms)
    if not has_intercept or "Intercept" in given.terms:
        return block
    # So far the intercept stands for the level at the centre. Move it to where covariates are 0.
    at = terms.index("Intercept")
    move = np.eye(len(terms))
    move[at] = -centre
    move[at, at] = 1.0
    covariance = move @ block.covariance @ move.T
    return replace(block, mean=move @ block.mean, covariance=(covariance + covariance.T) / 2)


def default_variance(terms: tuple[str, ...], H: np.ndarray) -> HalfT:
    """Half-t SDs for each effect of a typical change, the intercept's at the covariates' means."""
    scale = [VARIANCE_SCALE / typical_change(column) for column in H.T]
    centre = _means(H)[1:] if terms[0] == "Intercept" else np.zeros(len(terms) - 1)
    return HalfT(VARIANCE_DF, np.array(scale), LKJ_ETA, centre, SOURCE)
