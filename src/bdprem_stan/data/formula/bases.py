"""Transformations that learn constants from the fitted rows, defined as in R.

Each is a pair: `learn` takes the sorted values and the call's options and gives a list of numbers,
and `apply` takes any values and that list.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bdprem_stan.data import limits
from bdprem_stan.errors import BdpremError


class Basis(NamedTuple):
    """A learned transformation, and the names of its options in their order."""

    options: tuple[str, ...]
    learn: Callable[..., list[float]]
    apply: Callable[[np.ndarray, list[float]], np.ndarray]


def _size(value: Any, name: str, least: int = 1) -> int:
    if value not in range(least, limits.MAX_BASIS + 1):
        raise BdpremError(f"{name} must be a whole number from {least} to {limits.MAX_BASIS}")
    return int(value)


def _learn_center(x: np.ndarray) -> list[float]:
    return [x.mean(), 1.0]


def _learn_scale(x: np.ndarray) -> list[float]:
    if x[0] == x[-1]:
        raise BdpremError("the values do not vary")
    return [x.mean(), x.std(ddof=1)]


def _standardize(x: np.ndarray, constants: list[float]) -> np.ndarray:
    centre, spread = constants
    return (x - centre) / spread


def _learn_poly(x: np.ndarray, degree: Any = 1) -> list[float]:
    """The three-term recurrence of the orthonormal polynomials: sqrt(n), then (a, b) a degree."""
    if _size(degree, "degree") >= len(np.unique(x)):
        raise BdpremError("the degree must be less than the number of distinct values")
    constants = [np.sqrt(len(x))]
    before, current = np.zeros_like(x), np.full_like(x, 1 / constants[0])
    for _ in range(int(degree)):
        a = np.sum(x * current**2)
        following = (x - a) * current - constants[-1] * before
        constants += [a, np.sqrt(np.sum(following**2))]
        before, current = current, following / constants[-1]
    return constants


def _poly(x: np.ndarray, constants: list[float]) -> np.ndarray:
    columns = [np.zeros_like(x), np.full_like(x, 1 / constants[0])]
    for last, a, b in zip(constants[:-1:2], constants[1::2], constants[2::2], strict=True):
        columns.append(((x - a) * columns[-1] - last * columns[-2]) / b)
    return np.column_stack(columns[2:])


def _knots(x: np.ndarray, df: Any, knots: Any, least: int) -> list[float]:
    """Both ends of the data and the knots between, at quantiles unless they are given."""
    if df is not None and knots is not None:
        raise BdpremError("it takes df or knots, not both")
    if knots is None:
        inner = _size(least if df is None else df, "df", least) - least
        knots = np.quantile(x, np.linspace(0, 1, inner + 2)[1:-1])
    every = [x[0], *np.sort(np.atleast_1d(knots)), x[-1]]
    _size(len(every) - 2 + least, "the number of columns")
    if (np.diff(every) <= 0).any():
        raise BdpremError("the knots must be distinct and inside the data's range; use fewer")
    return every


def _cubic_splines(knots: list[float]) -> Any:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, 3, mode="edge")
    return BSpline(padded, np.eye(len(padded) - 4)[:, 1:], 3)


def _natural_splines(x: np.ndarray, knots: list[float]) -> np.ndarray:
    """The cubic splines with no curvature at either end, continued as straight lines."""
    splines, ends = _cubic_splines(knots), [knots[0], knots[-1]]
    inside = np.clip(x, knots[0], knots[-1])
    values = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    return values @ np.linalg.qr(splines(ends, 2).T, mode="complete").Q[:, 2:]


BASES = {
    "center": Basis((), _learn_center, _standardize),
    "scale": Basis((), _learn_scale, _standardize),
    "poly": Basis(("degree",), _learn_poly, _poly),
    "bs": Basis(
        ("df", "knots"),
        lambda x, df=None, knots=None: _knots(x, df, knots, least=3),
        lambda x, knots: _cubic_splines(knots)(x),
    ),
    "ns": Basis(
        ("df", "knots"),
        lambda x, df=None, knots=None: _knots(x, df, knots, least=1),
        _natural_splines,
    ),
}
