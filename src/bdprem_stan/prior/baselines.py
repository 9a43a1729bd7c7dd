"""What a term takes as zero in the other columns, which its name and its own coding do not say.

The intercept is the level where every other term is zero, and a main effect holds where whatever
it interacts with is zero. Another reference level or centring there changes what they mean.
"""

from __future__ import annotations

from collections.abc import Mapping

from ..design import Design
from ..formulas.matrix import meaning

Baseline = Mapping[str, tuple[str, ...]]


def baselines(design: Design, part: str) -> dict[str, Baseline]:
    """For each term of a block, {another column: the ways in which it is held at zero}."""
    variables, layout = design.variables, design.layouts[part]
    zeros = {}
    for factor in {factor for column in layout.values() for factor in column}:
        variable = variables[factor.node]
        names = sorted({str(node.value) for node in factor.node.walk() if node.kind == "name"})
        if factor.contrast:
            zeros[factor] = ", ".join(names), repr(variable.levels[0])
        elif not variable.levels:
            zeros[factor] = ", ".join(names), f"the zero of {meaning((factor,), variables)}"

    found: dict[str, dict[str, set[str]]] = {term: {} for term in layout}
    columns = [set(column) for column in layout.values()]
    for term, own in zip(layout, columns, strict=True):
        for factor in (f for wider in columns if own < wider for f in wider - own if f in zeros):
            column, zero = zeros[factor]
            found[term].setdefault(column, set()).add(zero)
    if part == "alpha":
        # With no intercept, the terms for all the levels of a category take its place.
        levels = [
            term
            for term, column in layout.items()
            if all(variables[f.node].levels and not f.contrast for f in column)
        ]
        offset = " + ".join(sorted(node.text for node in design.spec.mean.offsets))
        for term in ["Intercept"] if "Intercept" in found else levels:
            found[term]["the offset"] = {offset or "absent"}
    return {
        term: {column: tuple(sorted(ways)) for column, ways in sorted(held.items())}
        for term, held in found.items()
        if held
    }


def disagreement(old: Baseline, new: Baseline) -> tuple[str, str] | None:
    """The two designs' words for a column that both use and hold at different zeros, if any."""
    for column in old:
        if old[column] and column in new and not set(old[column]) & set(new[column]):
            return f"{column} is {old[column][0]}", f"{column} is {new[column][0]}"
    return None
