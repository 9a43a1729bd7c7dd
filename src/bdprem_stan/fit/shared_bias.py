"""Whether the records contradict a bias that is the same for everyone.

Under the model, each report's place among those that its record could give is uniform, whoever gave
it. If some people always report high and others low, their places agree, which an F test finds.
"""

from __future__ import annotations

import numpy as np
from scipy.special import fdtrc, ndtri

from .fit import Fit
from .predictors import fitted

_CELLS, _FEWEST, _MOST = 400_000, 40, 400  # rows times simulated reports, and those reports
_SELDOM = 0.001
_MATTERS = 0.1  # the correlation of two errors of one person
CONTRADICTED = "The records contradict a bias that is the same for every"


def bias_warnings(fit: Fit) -> list[str]:
    """A warning if the levels of a grouping factor plainly have biases of their own."""
    if not (found := own_biases(fit)):
        return []
    name, correlation = found
    formula = f"{fit.model.design.formulas.get('bias', '~ 1')} + (1 | {name})"
    return [
        f"{CONTRADICTED} {name}: some report high time after time and others low, so that two "
        f"errors of one {name} have a correlation of {correlation:.2f}. The true counts and the "
        f'intervals can then be far off. Fit again with bias="{formula}" (--bias).'
    ]


def own_biases(fit: Fit) -> tuple[str, float] | None:
    """That factor, if there is one, and the correlation of two errors in one of its levels."""
    design = fit.model.design
    rows = np.flatnonzero(design.reports.reported & (design.reports.record >= 0))
    allowed = {block.factor for block in design.rows.effects_of("bias")}
    factors = [name for name in design.spec.factors if design.spec.key(name) not in allowed]
    if not (fit.model.composition.recall.errs and rows.size and factors):
        return None
    scores = _scores(fit, rows)
    found = {f: _agreement(scores, design.rows.levels[design.spec.key(f)][rows]) for f in factors}
    found = {f: (p, r) for f, (p, r) in found.items() if p < _SELDOM and r >= _MATTERS}
    if not found:
        return None
    name = min(found, key=lambda factor: found[factor][0])
    return name, found[name][1]


def _scores(fit: Fit, rows: np.ndarray) -> np.ndarray:
    """Each report's place among simulated reports of its record, as a standard normal."""
    design, draws = fit.model.design, fit.posterior.aligned()
    count, rng = (
        np.clip(_CELLS // rows.size, _FEWEST, _MOST),
        np.random.default_rng([fit.provenance["seed"], 3]),
    )
    spaced = np.linspace(0, draws.size - 1, count).astype(int)
    at = fitted(fit.model, draws.take(*np.divmod(spaced[None], draws.shape[1])), rows)
    record = np.broadcast_to(design.reports.record[rows], at["mean"].shape)
    y = fit.model.composition.draw_reports(record, at, rng)[0]
    below, no_higher = (y < design.y[rows]).sum(axis=0), (y <= design.upper[rows]).sum(axis=0)
    return np.asarray(ndtri(rng.uniform(below, no_higher + 1) / (count + 1)))


def _agreement(scores: np.ndarray, level: np.ndarray) -> tuple[float, float]:
    """The p-value and the intraclass correlation of a one-way analysis of variance."""
    _, level, sizes = np.unique(level, return_inverse=True, return_counts=True)
    between_df, within_df = sizes.size - 1, scores.size - sizes.size
    if not (between_df and within_df):
        return 1.0, 0.0
    means = np.bincount(level, scores) / sizes
    between = sizes @ (means - scores.mean()) ** 2 / between_df
    ratio = between / (np.sum((scores - means[level]) ** 2) / within_df)
    size = (scores.size - sizes @ sizes / scores.size) / between_df
    return float(fdtrc(between_df, within_df, ratio)), float((ratio - 1) / (ratio + size - 1))
