"""A model as its Stan program's data. stan/program.stan says what each entry is."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import gammaln

from ..data import Design
from ..data.rows import SUBJECT, Block, Rows
from ..distributions.survivors import log_choose
from ..families.alike import Alike, distinct
from ..families.parts import Likelihood
from ..regressions import MEAN
from .cases import MeanCases, ReportingCases
from .prior import Prior
from .programs import names, rename
from .variances import HalfT, Uncorrelated


def stan_data(design: Design, prior: Prior, likelihood: Likelihood) -> dict[str, Any]:
    """Everything but the sampler's coordinates."""
    rows, (cases, rate_cases) = design.rows, prior_cases(design, prior)
    others = [block for block in rows.blocks.values() if block.regression is not MEAN]
    cells, cell = distinct(np.zeros(design.y.size), *_columns(others, rows))
    patterns, pattern = distinct(cell, design.offset, design.X)
    units, unit = distinct(np.zeros(design.y.size), *_columns(rows.effects_of(MEAN.part), rows))
    data: dict[str, Any] = {"N": design.y.size, "y": design.y, "M": cells.size, "cell": cell + 1}
    data |= {"P": patterns.size, "pattern": pattern + 1, "V": units.size, "unit": unit + 1}
    data["offset_pattern"] = design.offset[patterns]
    constant = likelihood.constant.sum() - gammaln(cases.Z + 1).sum()
    for block in rows.blocks.values():
        at = (patterns if block.factor is None else units) if block.regression is MEAN else cells
        if block.factor is None:
            normal = prior.coefficients[block.name]
            root = normal.precision_root()
            constant -= np.log(np.diag(normal.cholesky())).sum()
            own = {"p": len(block.terms), "X_pattern": block.matrix[at], "alpha_mean": normal.mean}
            own |= {"p_normal": len(root), "alpha_root": root}
        else:
            own = {
                "n": effect_rows(design, prior, block.factor),
                "r": len(block.terms),
                "H_unit": block.matrix[at],
            }
            level = rows.levels[block.factor][at]
            whole = np.array_equal(level, np.arange(own["n"])) and own["r"] == 1
            whole = whole and (block.matrix == 1).all()
            own |= {"beta_unit": level + 1, "beta_is_whole": int(whole)}
            own |= _variance(prior.variances[block.variance])
        data |= renamed(own, names(block, rows))
    data |= {"K1": cases.Z.size, "Z0": cases.Z, "log_exposure0": cases.offset, "X0": cases.X}
    if "beta" in rows.blocks:
        data["H0"], data["subject0"] = case_effects(design, cases)
        data["subject0"] += 1
    if "psi" in rows.blocks:
        data |= _rate_cases(rate_cases)
    data |= likelihood.stan_data(Alike(cell, pattern, unit))
    return data | {"log_constant": float(constant)}


def by_row(design: Design) -> dict[str, Any]:
    """The mean's arrays with a row for each report. The program reads only their distinct rows."""
    rows = design.rows
    data = {"X": design.X, "log_exposure": design.offset, "subject": design.subject + 1}
    for block in rows.effects_of(MEAN.part):
        own = {"H": block.matrix, "beta_level": rows.levels[str(block.factor)] + 1}
        data |= renamed(own, names(block, rows))
    return data


def _columns(blocks: Sequence[Block], rows: Rows) -> list[np.ndarray]:
    """All that these blocks' predictors depend on."""
    levels = [rows.levels[block.factor] for block in blocks if block.factor is not None]
    return levels + [block.matrix for block in blocks]


def as_json(data: Mapping[str, Any]) -> str:
    """The data in CmdStan's format."""
    return json.dumps(data, default=lambda array: array.tolist(), allow_nan=False)


def renamed(data: Mapping[str, Any], words: Mapping[str, str]) -> dict[str, Any]:
    """The data of a repeated passage, under the names of one of its copies."""
    return {rename(name, words): value for name, value in data.items()}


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
    keys = (f"D_beta_{key}" for key in ("is_wishart", "df", "scale", "eta", "basis"))
    return dict(zip(keys, values, strict=True)) | {"D_beta_correlated": int(correlated)}
