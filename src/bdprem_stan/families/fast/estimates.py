"""A fast path for estimated counts with no ceiling, where many reports share all but their bias.

A report's probability is F(high) - F(low), where F is the distribution function of b g(Z) + sigma e
and the two ends are the report's, less log m. The log odds of F are smooth, so they are summed over
Z on one grid and read off a spline. Wherever the spline might err, they are summed afresh.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter1d
from scipy.special import log_expit, ndtr

from ..distinct import kinds
from ..parts import Values
from ..recall.estimate import Estimate
from ..summed.given_z import flatten
from ..summed.likelihood import SummedLikelihood
from ..summed.nodes import Nodes

_WORTHWHILE = 200  # reports for each grid
_STEP, _DEGREE = 0.2, 7  # the step is in units of sigma
_ROUGH = 3e-4  # an eighth difference below this keeps a log probability right to about 1e-7


class EstimateLikelihood(SummedLikelihood):
    def _product(self, fixed: Nodes, at: Values) -> np.ndarray:
        reports, count, recall = self._unknown, self.parts.count, self.parts.recall
        assert isinstance(recall, Estimate)
        shared = [part for part in (*count.reads, *recall.reads) if part != "bias"]
        shape, flat, (low, high) = flatten(at, reports.low, reports.high)
        kind = kinds(*(flat[part] for part in shared))
        if kind.size < _WORTHWHILE * (kind.max() + 1):
            return super()._product(fixed, at)
        ends = np.log([low, high + 1]) - np.log(flat.get("bias", 1))
        out, order = np.empty(kind.size), np.argsort(kind, kind="stable")
        for some in np.split(order, np.cumsum(np.bincount(kind))[:-1]):
            own = {part: np.array(flat[part][some[0]]) for part in shared} | {"bias": np.ones(())}
            exact = _log_odds(recall, fixed.z, fixed.probabilities(count, own), own)
            below, above = _read(exact, ends[:, some], _STEP * float(own["reporting"]))
            out[some] = log_expit(above) + log_expit(-below) + np.log(-np.expm1(below - above))
        return np.fmax(out, np.log(1e-300)).reshape(shape)


def _log_odds(
    recall: Estimate, z: np.ndarray, weights: np.ndarray, at: Values
) -> Callable[[np.ndarray], np.ndarray]:
    """Those of F, by the sum over these true counts."""
    centres = recall.centre(z, at)

    def exact(t: np.ndarray) -> np.ndarray:
        x = (t[:, None] - centres) / at["reporting"]
        tail = sum(share * ndtr(-np.abs(x) / sd) for share, sd in recall.errors(at))
        below, above = (np.where(side, tail, 1 - tail) @ weights for side in (x < 0, x >= 0))
        return np.asarray(np.log(below + 1e-300) - np.log(above + 1e-300))

    return exact


def _read(exact: Callable[[np.ndarray], np.ndarray], t: np.ndarray, step: float) -> np.ndarray:
    """A smooth function at many points, of which the infinite ones stay as they are."""
    out, finite = t.copy(), np.isfinite(t)
    points, margin = t[finite], (_DEGREE + 2) * step
    if not points.size or np.ptp(points) > step * points.size / 2:
        out[finite] = exact(points)
        return out
    grid = np.arange(points.min() - margin, points.max() + margin, step)
    values = exact(grid)
    found = make_interp_spline(grid, values, _DEGREE, check_finite=False)(points)
    roughness = np.pad(np.abs(np.diff(values, _DEGREE + 1)), (_DEGREE + 1) // 2, mode="edge")
    unsure = ~(maximum_filter1d(roughness, 5) < _ROUGH)[((points - grid[0]) / step).astype(int)]
    found[unsure] = exact(points[unsure])
    out[finite] = found
    return out
