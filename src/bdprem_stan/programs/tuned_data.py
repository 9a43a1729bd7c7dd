"""A model as its tuned Stan program's data. stan/tuned.stan says what each entry is."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..design import Design
from ..design.rows import SUBJECT, Block, Rows
from ..distributions.counts import log_choose
from ..families.composition import StanLikelihood
from ..families.distinct import DistinctRows, distinct
from ..prior.cases import MeanCases, ReportingCases
from ..prior.prior import Prior
from ..prior.variances import HalfT, Uncorrelated
from ..regressions import MEAN
from .names import Coefficients, Effects


def stan_data(design: Design, prior: Prior, likelihood: StanLikelihood) -> dict[str, Any]:
    """Everything but the sampler's coordinates."""
    rows, (cases, rate_cases) = design.rows, prior_cases(design, prior)
    alike = distinct_rows(design)
    cells, patterns, units = (distinct(x)[0] for x in (alike.cell, alike.pattern, alike.unit))
    data: dict[str, Any] = {
        "N": design.y.size,
        "M": cells.size,
        "P": patterns.size,
        "V": units.size,
    }
    data |= {"cell": alike.cell + 1, "pattern": alike.pattern + 1, "unit": alike.unit + 1}
    data["offset_pattern"] = design.offset[patterns]
    if rows.ceiling is not None:
        data["out_of_cell"] = rows.ceiling[cells]
    constant = likelihood.constant - gammaln(cases.Z + 1).sum()
    for block in rows.fixed:
        named, normal = Coefficients(block, rows), prior.coefficients[block.name]
        root = normal.precision_root()
        constant -= np.log(np.diag(normal.cholesky())).sum()
        data |= {named.size: len(block.terms), f"{named.size}_normal": len(root)}
        data |= {f"{named.name}_mean": normal.mean, f"{named.name}_root": root}
        data[named.distinct_matrix] = block.matrix[patterns if named.of_mean else cells]
    for block in rows.random:
        at = units if block.regression == MEAN else cells
        data |= _effects(Effects(block, rows), at, design, prior)
    data |= {"K1": cases.Z.size, "Z0": cases.Z, "log_exposure0": cases.offset, "X0": cases.X}
    if "beta" in rows.blocks:
        H, subject = case_effects(design, cases)
        data |= {"H0": H, "subject0": subject + 1}
    if "psi" in rows.blocks:
        data |= _rate_cases(rate_cases)
    return data | likelihood.data(alike) | {"log_constant": float(constant)}


def distinct_rows(design: Design) -> DistinctRows:
    """Which rows share each part of their predictors."""
    rows, none = design.rows, np.zeros(design.y.size)
    others = [block for block in rows.blocks.values() if block.regression != MEAN]
    _, cell = distinct(none if rows.ceiling is None else rows.ceiling, *_columns(others, rows))
    _, pattern = distinct(cell, design.offset, design.X)
    _, unit = distinct(none, *_columns(rows.effects_of(MEAN.part), rows))
    return DistinctRows(cell, pattern, unit)


def _effects(named: Effects, at: np.ndarray, design: Design, prior: Prior) -> dict[str, Any]:
    """A block of random effects, in the distinct rows `at`."""
    block, factor = named.block, str(named.block.factor)
    levels, level = effect_rows(design, prior, factor), design.rows.levels[factor][at]
    intercepts = len(block.terms) == 1 and (block.matrix == 1).all()
    variance = _variance(prior.variances[block.variance])
    return {
        named.levels: levels,
        named.size: len(block.terms),
        named.distinct_matrix: block.matrix[at],
        named.distinct_level: level + 1,
        f"{named.name}_is_whole": int(intercepts and np.array_equal(level, np.arange(levels))),
        **{f"{named.variance}_{key}": value for key, value in variance.items()},
    }


def _columns(blocks: Sequence[Block], rows: Rows) -> list[np.ndarray]:
    """All that these blocks' predictors depend on."""
    levels = [rows.levels[block.factor] for block in blocks if block.factor is not None]
    return levels + [block.matrix for block in blocks]


def as_json(data: Mapping[str, Any]) -> str:
    """The data in CmdStan's format."""
    return json.dumps(data, default=lambda array: array.tolist(), allow_nan=False)


def prior_cases(design: Design, prior: Prior) -> tuple[MeanCases, ReportingCases]:
    """The prior's exact cases for the mean and for the rate, with no rows where it has none."""
    none = np.zeros(0)
    mean: Any = prior.alpha.cases or MeanCases(none, design.X[:0], np.zeros((0, 0)), none)
    rate: Any = prior.psi.cases or ReportingCases(none, none, design.W[:0])
    return mean, rate


def case_effects(design: Design, cases: MeanCases) -> tuple[np.ndarray, np.ndarray]:
    """Each mean case's row of H, and its subject. With no effects, any subject will do."""
    if cases.H.size:
        return cases.H, len(design.subjects) + np.arange(cases.Z.size)
    return np.zeros((cases.Z.size, design.H.shape[1])), np.zeros(cases.Z.size, dtype=np.int64)


def effect_rows(design: Design, prior: Prior, factor: str = SUBJECT) -> int:
    """A factor's levels. Prior cases with random effects of their own count as subjects."""
    own = (
        len(prior_cases(design, prior)[0].Z)
        if prior.cases_have_effects and factor == SUBJECT
        else 0
    )
    return max(len(design.labels[factor]) + own, 1)


def _rate_cases(cases: ReportingCases) -> dict[str, Any]:
    y, z = cases.Y[:, None], cases.Z[:, None]
    j = np.arange(np.minimum(y, z).max(initial=0) + 1)
    possible = (j >= 1) & (j <= np.minimum(y, z))
    with np.errstate(invalid="ignore"):
        ways = np.where(possible, log_choose(z, j) + log_choose(y - 1, j - 1), -1e300)
    ways[cases.Y == 0, 0] = 0.0
    sums = cases.Y + cases.Z
    return {"K2": sums.size, "J0": j.size, "Y0_plus_Z0": sums, "W0": cases.W, "log_ways0": ways}


def _variance(given: Any) -> dict[str, Any]:
    correlated = not isinstance(given, Uncorrelated)
    prior = given if correlated else given.joint
    values: tuple[Any, ...] = 1, prior.df, prior.scale, 1.0, np.eye(prior.size)
    if isinstance(prior, HalfT):
        values = 0, prior.df, np.diag(prior.scale), prior.eta, prior.basis
    keys = "is_wishart", "df", "scale", "eta", "basis"
    return dict(zip(keys, values, strict=True)) | {"correlated": int(correlated)}
