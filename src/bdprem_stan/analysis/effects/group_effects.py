"""The effects of each site, interviewer or other level of a grouping factor."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...design import Design
from ...design.grouping import find_factor
from ...design.rows import SUBJECT, Block
from ...errors import BdpremError, require_choice
from ...fit.fit import Fit
from ...regressions import REGRESSIONS, as_used
from ..fits import require_fit
from .estimates import ratio_table


def group_effects(
    fit: Fit, factor: str | None = None, *, part: str | None = None, level: float = 0.95
) -> pd.DataFrame:
    """How each site, interviewer or subject differs from a typical one, as a ratio.

    An intercept's ratio multiplies the level's mean, rate or bias where the covariates of any
    random slopes are zero. A slope's multiplies the ratio for one unit of its covariate. Levels
    with few rows are drawn towards 1. Under a ceiling, the mean's ratios are odds ratios.

    Args:
        fit: A fit with random effects.
        factor: A grouping factor. By default, all but the subject, or the subject if no other
            factor has effects.
        part: Only the effects on the "mean", the "reporting" rate or the "bias". By default, all.
        level: The probability of the equal-tailed intervals.

    Returns:
        A row for each (factor, part, term, level), with the ratio's `median`, `lower` and `upper`,
        the probability `p_higher` that it is above 1, and the level's `rows` and `subjects`.

    Examples:
        >>> table = bd.group_effects(fit, "subject")
        >>> table.index[0]
        ('subject', 'mean', 'Intercept', '1')
        >>> list(table.columns)
        ['median', 'lower', 'upper', 'p_higher', 'rows', 'subjects']
    """
    require_fit(fit)
    design, tables = fit.model.design, {}
    for block in _blocks(design, factor, part):
        at, labels = design.rows.levels[str(block.factor)], design.labels[str(block.factor)]
        members = np.unique([at, design.subject], axis=1)[0]
        sizes = {"rows": np.bincount(at), "subjects": np.bincount(members)}
        for j, term in enumerate(block.terms):
            draws = pd.DataFrame(np.concatenate(fit.posterior[block.name][..., j]), columns=labels)
            key = design.factor_name(block), block.regression.part, term
            tables[key] = ratio_table(draws, level).assign(**sizes)
    table = pd.concat(tables)
    # With its levels in their order of appearance, the index can be sliced without sorting it.
    codes, names = zip(
        *(pd.factorize(table.index.get_level_values(k)) for k in range(4)), strict=True
    )
    return table.set_axis(pd.MultiIndex(names, codes, names=["factor", "part", "term", "level"]))


def _blocks(design: Design, factor: str | None, part: str | None) -> list[Block]:
    """The random effects that were asked for, factor by factor."""
    blocks, where = design.rows.random, ""
    if part is not None:
        require_choice("part", part, [name for name, each in REGRESSIONS.items() if each.effects])
        own = as_used(part, design.rows.ceiling is not None, design.spec.recall)
        blocks, where = design.rows.effects_of(part), f" in the {own.noun}"
    if factor is None:
        blocks = [block for block in blocks if block.factor != SUBJECT] or blocks
    else:
        factor = find_factor(factor, design.spec.factors, "factor")
        blocks = [block for block in blocks if block.factor == design.spec.key(factor)]
    if not blocks:
        of = f" of {factor}" if factor else ""
        raise BdpremError(
            f"The model has no random effects{of}{where}. Add them to "
            f"the formula, as in (1 | {factor or 'site'})."
        )
    return sorted(blocks, key=lambda block: list(design.labels).index(str(block.factor)))
