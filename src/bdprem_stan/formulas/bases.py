"""Transformations that learn constants from the fitted rows, defined as in R.

Each is a pair: `learn` takes the sorted values and the call's options and gives a list of numbers,
and `apply` takes any values, that list and the options again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import limits
from ..errors import BdpremError


class Basis(NamedTuple):
    """A learned transformation, and the names of its options in their order."""

    options: tuple[str, ...]
    learn: Callable[..., list[float]]
    apply: Callable[..., np.ndarray]
    diverges: bool = False  # whether it bends ever more steeply beyond the fitted values


def _size(value: Any, name: str, least: int = 1) -> int:
    if value not in range(least, limits.MAX_BASIS + 1):
        raise BdpremError(f"{name} must be a whole number from {least} to {limits.MAX_BASIS}")
    return int(value)


def _learn_scale(x: np.ndarray, center: Any = True, scale: Any = True) -> list[float]:
    """Each option is TRUE, FALSE or the number to use. The spread is taken about the centre."""
    if isinstance(center, list) or isinstance(scale, list):
        raise BdpremError("center and scale must each be TRUE, FALSE or one number")
    centre = x.mean() if center is True else float(center)
    if scale is not True:
        if scale is not False and not scale > 0:
            raise BdpremError("scale must be positive")
        return [centre, scale or 1.0]
    if x[0] == x[-1]:
        raise BdpremError("the values do not vary")
    return [centre, np.sqrt(np.sum((x - centre) ** 2) / (len(x) - 1))]


def _standardize(x: np.ndarray, constants: list[float], **_: Any) -> np.ndarray:
    centre, spread = constants
    return (x - centre) / spread


def _learn_poly(x: np.ndarray, degree: Any = 1, raw: Any = False) -> list[float]:
    """The three-term recurrence of the orthonormal polynomials: sqrt(n), then (a, b) a degree."""
    if _size(degree, "degree") >= len(np.unique(x)):
        raise BdpremError("the degree must be less than the number of distinct values")
    if raw:
        return []
    constants = [np.sqrt(len(x))]
    before, current = np.zeros_like(x), np.full_like(x, 1 / constants[0])
    for _ in range(int(degree)):
        a = np.sum(x * current**2)
        following = (x - a) * current - constants[-1] * before
        constants += [a, np.sqrt(np.sum(following**2))]
        before, current = current, following / constants[-1]
    return constants


def _poly(x: np.ndarray, constants: list[float], degree: Any = 1, raw: Any = False) -> np.ndarray:
    if raw:
        return x[:, None] ** np.arange(1, _size(degree, "degree") + 1)
    columns = [np.zeros_like(x), np.full_like(x, 1 / constants[0])]
    for last, a, b in zip(constants[:-1:2], constants[1::2], constants[2::2], strict=True):
        columns.append(((x - a) * columns[-1] - last * columns[-2]) / b)
    return np.column_stack(columns[2:])


def _knots(
    x: np.ndarray, df: Any = None, knots: Any = None, degree: Any = 1, boundary_knots: Any = None
) -> list[float]:
    """The two boundary knots and those between, at quantiles unless they are given."""
    if df is not None and knots is not None:
        raise BdpremError("it takes df or knots, not both")
    least = _size(degree, "degree")
    ends = np.sort(np.atleast_1d(x[[0, -1]] if boundary_knots is None else boundary_knots))
    if len(ends) != 2 or not (within := x[(x >= ends[0]) & (x <= ends[1])]).size:
        raise BdpremError("Boundary.knots must be two numbers with data between them")
    if knots is None:
        inner = _size(least if df is None else df, "df", least) - least
        knots = np.quantile(within, np.linspace(0, 1, inner + 2)[1:-1])
    every = [ends[0], *np.sort(np.atleast_1d(knots)), ends[1]]
    _size(len(every) - 2 + least, "the number of columns")
    if not (np.diff(every) > 0).all():
        raise BdpremError("the knots must be distinct and inside the data's range; use fewer")
    return every


def _splines(knots: list[float], degree: int) -> Any:
    from scipy.interpolate import BSpline

    padded = np.pad(knots, degree, mode="edge")
    return BSpline(padded, np.eye(len(padded) - degree - 1)[:, 1:], degree)


def _b_splines(x: np.ndarray, constants: list[float], degree: Any = 3, **_: Any) -> np.ndarray:
    return _splines(constants, _size(degree, "degree"))(x)


def _natural_splines(x: np.ndarray, constants: list[float], **_: Any) -> np.ndarray:
    """The cubic splines with no curvature at either end, continued as straight lines."""
    splines, ends = _splines(constants, 3), [constants[0], constants[-1]]
    inside = np.clip(x, ends[0], ends[1])
    values = splines(inside) + (x - inside)[:, None] * splines(inside, 1)
    return values @ np.linalg.qr(splines(ends, 2).T, mode="complete").Q[:, 2:]


BASES = {
    "center": Basis((), partial(_learn_scale, scale=False), _standardize),
    "scale": Basis(("center", "scale"), _learn_scale, _standardize),
    "poly": Basis(("degree", "raw"), _learn_poly, _poly, diverges=True),
    "bs": Basis(
        ("df", "knots", "degree", "Boundary.knots"),
        partial(_knots, degree=3),
        _b_splines,
        diverges=True,
    ),
    "ns": Basis(("df", "knots", "Boundary.knots"), _knots, _natural_splines),
}
