"""Reports that fall on round numbers more often than on the counts beside them."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.special import xlogy

from ... import limits
from ...errors import joined
from ..design import Design
from .ceilings import ceilings

CANDIDATES = (5, 7, 10, 12, 15, 20, 25, 30, 50, 52, 100)
_LEAST, _MOST = 3, 500  # the counts that are looked at
_EVIDENCE = 16.0  # a fall in deviance of four standard errors
_EXCESS = 1.7  # how many times too common the multiples must be
_LARGE, _MARKED = 8, 0.15  # the heaps' surplus must be this share of the counts from there up


def heaping(design: Design) -> Iterator[str]:
    """The multiples that the exact reports heap on and the model does not round to."""
    if found := marked(design):
        counts = _free_counts(design)
        large = counts[counts >= found[0] / 2]
        share = np.any([large % k == 0 for k in found], axis=0).mean()
        yield (
            f"The counts in {design.response!r} are heaped on multiples of "
            f"{joined(map(str, found))}, which make up {share:.0%} of the {len(large):,} "
            f"counts of {(found[0] + 1) // 2} or more. To model the rounding, use "
            f"heaping={sorted([*design.spec.heaping, *found])}."
        )


def marked(design: Design) -> list[int]:
    """The multiples that stand out with no need of a fit, as many as the model has room for."""
    known, top = design.spec.heaping, ceilings(design).max(initial=0)
    return sorted(heaps(_free_counts(design), known, top)[: limits.MAX_MULTIPLES - len(known)])


def _free_counts(design: Design) -> np.ndarray:
    """Those that could have been any number. The pile at a ceiling is no heap."""
    free = np.ones(len(design.y), dtype=bool) if design.schemes is None else design.schemes.free
    return design.y[free & design.exact & (design.y < ceilings(design))]


def heaps(counts: np.ndarray, known: tuple[int, ...] = (), ceiling: float = np.inf) -> list[int]:
    """Add multiples in turn to a smooth curve through the frequencies, while each is needed.

    Slight heaps are left to the checks of a fit.
    """
    counts = counts[(counts >= _LEAST) & (counts <= _MOST)]
    if len(counts) < 10 or counts.max() < 10:
        return []
    values = np.arange(_LEAST, int(min(counts.max() + 3, ceiling)))
    seen = np.bincount(counts, minlength=values[-1] + 1)[_LEAST:]
    size = np.interp(np.log(values), np.log(values[[0, -1]]), (-1, 1))
    smooth, found = list(np.polynomial.legendre.legvander(size, 3).T), list[int]()
    while True:
        on = [values % k == 0 for k in (*known, *found)]
        terms = [*smooth, *on, *(each * size for each in on)]
        _, before, deviance = poisson_regression(terms, seen)
        gains = {}
        for k in set(CANDIDATES) - {*known, *found}:
            at = values % k == 0
            # One spike is a code or a ceiling, and not a habit of rounding.
            if np.sum(at & (seen > before + np.sqrt(before))) >= 2:
                weights, after, left = poisson_regression([*terms, at], seen)
                noise = np.median(
                    ((seen - after) ** 2 / (after + 1e-9))[after >= min(1, after.max())]
                )
                if weights[-1] > np.log(_EXCESS) and deviance - left > _EVIDENCE * max(
                    1, 2 * noise
                ):
                    gains[k] = deviance - left
        if not found:
            surplus = seen - before
        if not gains:
            break
        found.append(max(gains, key=gains.__getitem__))
    large = values >= _LARGE
    on_heaps = np.any([values % k == 0 for k in found], axis=0)
    return found if surplus[large & on_heaps].sum() > _MARKED * seen[large].sum() else []


def poisson_regression(
    terms: list[np.ndarray], seen: np.ndarray, offset: np.ndarray | float = 0
) -> tuple[np.ndarray, np.ndarray, float]:
    """A Poisson regression's coefficients, means and deviance. A slight ridge keeps it finite."""
    x, logs = np.column_stack(terms), np.log(seen + 0.5)
    for _ in range(25):
        means = np.exp(logs)
        information = (x.T * means) @ x + 0.01 * np.eye(len(terms))
        weights = np.linalg.solve(information, x.T @ (means * (logs - offset) + seen - means))
        logs = np.clip(offset + x @ weights, -30, 20)
    means = np.exp(logs)
    return weights, means, 2 * float(np.sum(xlogy(seen, seen / means) - seen + means))
