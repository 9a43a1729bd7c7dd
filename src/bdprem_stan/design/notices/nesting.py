"""Signs that several grouping factors are not related as their formulas say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from ...errors import joined
from ...tables import column_names
from ..design import Design, assemble
from ..grouping import innermost
from .keys import Columns, cells, repeats


def doubtful_subject(design: Design) -> Iterator[str]:
    """The factor with the most levels is the subject by default, but may lie within the person."""
    spec = design.spec
    if design.has_people or len(spec.factors) < 2:
        return
    own = {
        name: innermost(name, spec.factors)
        for name, level in _levels(design).items()
        if cells(level) < len(design.subjects) == cells(level, design.subject)
    }
    people = [name for name in own if column_names.is_person(own[name])]
    people = people or [name for name in own if not column_names.is_not_person(own[name])]
    if people:
        person = max(people, key=lambda name: len(design.labels[name]))
        why = " (one for each row)" if len(design.subjects) == len(design.y) else ""
        yield (
            f"The subject is taken to be {spec.subject!r}, as the grouping factor with the most "
            f"levels{why}. So D_beta is the variance between its levels, and loo leaves out one "
            f"of them at a time. If the people are the levels of {person!r}, give "
            f"subject={person!r} (--subject {person}). To keep the choice, give "
            f"subject={spec.subject!r}."
        )


def without_contrast(design: Design) -> Iterator[str]:
    """A factor with one level, or two factors that have effects on the same groups of rows."""
    levels = _levels(design)
    for name, level in levels.items():
        if design.spec.key(name) and not level.any():
            yield (
                f"The grouping factor {name!r} has a single level in the rows used, so its "
                "variance comes from the prior alone. Take its random effects out."
            )
    for one, other in combinations(design.rows.random, 2):
        a, b = design.factor_name(one), design.factor_name(other)
        alike = one.regression is other.regression and set(one.terms) & set(other.terms)
        if alike and cells(levels[a], levels[b]) == design.levels(one) == design.levels(other):
            yield (
                f"{a!r} and {b!r} group the rows in the same way, so the data give only the sum "
                f"of their variances in the {one.regression.noun}. Take one of them out."
            )


def restarting(design: Design, columns: Columns, times: list[np.ndarray]) -> str | None:
    """A notice if factors are written as crossed, and only together tell the visits apart.

    `times` has the codes of the columns that are named as times, if there are any.
    """
    levels, factors = _levels(design), design.spec.factors
    own = {name: innermost(name, factors) for name in factors}
    sets = [each for size in (2, 3, 4) for each in combinations(levels, size)]
    for name, (*outer, last) in factors.items():  # site:person in one place, person in another
        plain = factors.get(last) == (last,) and (last == own[name] or column_names.is_person(last))
        if outer and plain and outer[0] not in levels:
            levels[outer[0]], own[outer[0]] = pd.factorize(design.frame[outer[0]])[0], outer[0]
            sets.append((outer[0], last))
    for each in sets:
        if design.group not in map(own.get, each):
            continue
        *outer, person = sorted(each, key=lambda name: _depth(own[name], levels[name]))
        codes = [levels[name] for name in (*outer, person)]
        places = all(column_names.PLACE.fullmatch(own[name]) for name in outer)
        if when := times or _schedule(design, *codes):
            merged = _only_together(when, codes)
        else:  # with no sign of the visits, only names can tell this from a crossed design
            sites = all(column_names.SITE.fullmatch(own[name]) for name in outer[:1])
            merged = sites and places and _splits(*codes)
        if not merged:
            continue
        if places:
            return _restart_notice(design, [*outer, person], bool(when), ordered=True)
        items = any(column_names.ITEM.fullmatch(own[name]) for name in each)
        if not (items or columns.has_trait(levels[person])):
            return _restart_notice(design, [*outer, person], bool(when), ordered=False)
    for site, part in permutations(factors, 2):
        is_site = column_names.SITE.fullmatch(own[site]) or column_names.STRATUM.fullmatch(
            own[site]
        )
        if (
            is_site
            and column_names.PART.fullmatch(own[part])
            and _splits(levels[site], levels[part])
        ):
            return _restart_notice(design, [site, part], False, ordered=True)
    return None


def _depth(column: str, level: np.ndarray) -> tuple[int, int]:
    """Sorts factors from the outermost in: by their names, and then by their numbers of levels."""
    if column_names.is_person(column):
        return 3, level.max()
    if column_names.SITE.fullmatch(column) or column_names.STRATUM.fullmatch(column):
        return 0, level.max()
    return 1 if column_names.is_not_person(column) else 2, level.max()


def _only_together(when: list[np.ndarray], codes: list[np.ndarray]) -> bool:
    """Whether it takes all of these factors to tell apart the rows at one time."""
    left = repeats(when, *codes).sum()
    fewer = (repeats(when, *some).sum() for some in combinations(codes, len(codes) - 1))
    return all(twice > 0 and left <= 0.1 * twice for twice in fewer)


def _splits(*codes: np.ndarray) -> bool:
    """Whether many levels of the last factor are under several levels of the others."""
    together = cells(*codes)
    return together > 4 / 3 * cells(codes[-1]) and together > cells(*codes[:-1])


def _restart_notice(design: Design, nested: list[str], dated: bool, *, ordered: bool) -> str:
    path = dict.fromkeys(c for name in nested for c in design.spec.factors.get(name, (name,)))
    sign = "the same visit more than once" if dated else "rows"
    order = "" if ordered else ", with the outermost first,"
    return (
        f"{joined(map(repr, nested))} are written as crossed, and a level of one then has {sign}, "
        "under different levels of another. If the numbering of one restarts within another, "
        f"different people are merged: write (1 | {'/'.join(path)}){order} in every formula."
    )


def finest(design: Design) -> np.ndarray:
    """Each row's level of the factor with the most levels."""
    return max(_levels(design).values(), key=np.max)


def by_finest(design: Design) -> Design:
    """The design in which the subject is the factor with the most levels, whose rows are visits."""
    levels = _levels(design)
    most = max(levels, key=lambda name: cells(levels[name]))
    if cells(levels[most]) == len(design.subjects):
        return design
    spec = replace(design.spec, subject=most)
    return assemble(spec, design.frame, design.dropped, design.schemes)


def _schedule(design: Design, *levels: np.ndarray) -> list[np.ndarray]:
    """The covariate with the fewest values, if any, that tells apart the rows of each cell."""
    rows = len(design.y)
    codes = (pd.factorize(design.frame[name])[0] for name in design.spec.covariates(["mean"]))
    apart = [c for c in codes if cells(c) <= rows / 4 and cells(c, *levels) == rows]
    return sorted(apart, key=cells)[:1] if cells(*levels) < rows else []


def _levels(design: Design) -> dict[str, np.ndarray]:
    return {name: design.rows.levels[design.spec.key(name)] for name in design.spec.factors}
