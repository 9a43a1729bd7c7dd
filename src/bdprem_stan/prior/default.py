"""The default prior: proper, weakly informative, and the same whatever the covariates' units.

It looks at the covariates and the offset, and never at the counts.
"""

from __future__ import annotations

import numpy as np

from ..design import Design
from ..errors import first_few
from ..regressions import MEAN
from .centring import Centring
from .coefficients import Coefficients, independent
from .variances import HalfT

SOURCE = "default"
EFFECT_SD = 2.5
VARIANCE_DF, VARIANCE_SCALE, LKJ_ETA = 3.0, 1.0, 2.0
_FAR, _LITTLE_ROOM = 5.0, 0.1


def fill_coefficients(
    given: Coefficients, design: Design, name: str, centred: Centring
) -> Coefficients:
    """Give the default to each term that `given` lacks, and put all in the design's order.

    The linear predictor at the covariates' means is N(level_mean, level_sd^2), with the offset.
    """
    regression = design.rows.blocks[name].regression
    level, level_sd = regression.level_mean, regression.level_sd
    if regression == MEAN and design.offset.size:
        level = -float(design.offset.mean())
    terms, spans_level = centred.terms, centred.level.any()
    mean = level * centred.level
    if not spans_level:  # then any indicator may have to carry the level by itself
        mean = level * np.isin(centred.matrix, (0, 1)).all(axis=0)
    sd = np.where((centred.level != 0) | ~spans_level, level_sd, EFFECT_SD) / centred.change
    normals = dict(zip(terms, zip(mean, sd, strict=True), strict=True))
    normals |= {term: own for term, own in regression.defaults.items() if term in normals}
    block = (independent(normals, SOURCE) | given).select(terms)
    # So far each default stands for the coefficient of a centred column, and each given prior for
    # that of the column as it is. Only the defaults have to move.
    move, is_given = centred.basis.copy(), np.isin(terms, given.terms)
    for k in np.flatnonzero(is_given):
        move -= np.outer(move[:, k], move[k] - np.eye(len(terms))[k])
    return block.transformed(move) if not is_given.all() else block


def default_variance(centred: Centring) -> HalfT:
    """Half-t SDs for each centred column's effect of a typical change."""
    basis = np.linalg.inv(centred.basis)
    return HalfT.in_basis(VARIANCE_DF, VARIANCE_SCALE / centred.change, LKJ_ETA, basis, SOURCE)


def pinned_terms(name: str, block: Coefficients, centred: Centring) -> str | None:
    """A notice of terms that the prior holds near zero only because their zero is far away.

    The data fix the level and the other simple terms. What the prior then leaves to a column's own
    part can be far less than its own SD suggests, as when it also fixes the level in the year 0.
    """
    matrix = centred.matrix
    if block.cases is not None or not 0 < len(block.terms) <= len(matrix):
        return None
    root = np.linalg.qr(matrix, mode="r") / np.sqrt(len(matrix))
    own = abs(np.diag(root))
    left = abs(np.diag(np.linalg.qr((root @ block.cholesky()).T, mode="r")))
    nominal = np.sqrt(np.diag(block.covariance)) * centred.change / 2
    far = np.linalg.norm(root, axis=0) > _FAR * own
    suspect = far & (own > 1e-9 * centred.change)
    suspect &= left < _LITTLE_ROOM * np.minimum(nominal, 1)
    terms = [t for t in np.array(block.terms)[suspect].tolist() if t not in block.inherited]
    if not terms:
        return None
    weights = centred.weights(indicators=True)
    sources = dict(zip(block.terms, block.sources, strict=True))
    blamed = [k for term in terms for k in weights.get(term, ()) if sources[k] != SOURCE]
    opening = f"The prior leaves almost no room for an effect of {first_few(terms)} in {name}"
    if blamed:
        return (
            f"{opening}: it also fixes {first_few(dict.fromkeys(blamed))}, where that covariate is "
            "zero, far from the data. Centre the covariate in the formula, as in I(year - 2020), "
            "and state the prior there."
        )
    return (
        f"{opening}, as other terms nearly determine it. If it is a square or a product, write it "
        "so in the formula, as in I(year^2) or arm:year, or centre the covariates first."
    )
