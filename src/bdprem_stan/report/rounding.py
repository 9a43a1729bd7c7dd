"""Who rounds, to what, and whether that explains the heaps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from .. import plots
from ..analysis.variation.rounding import USUAL_COUNTS, rounding_table
from ..fit.fit import Fit
from .adequacy import replicates
from .blocks import Block, Table, first_having, picture, share


def rounding(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """The chances and the heaps of the first fit that has heaping."""
    for fit, whose in first_having(fits, lambda fit: bool(fit.model.design.spec.heaping)):
        yield from _account(fit, whose)


def _account(fit: Fit, whose: str) -> Iterator[Block]:
    design = fit.model.design
    # Counts far beyond the reports would show only the prior.
    counts = [count for count in USUAL_COUNTS if count <= design.y.max()] or USUAL_COUNTS[:1]
    if design.rows.ceiling is not None:
        counts = [min(count, design.rows.ceiling.max()) for count in counts]
    table = rounding_table(fit, counts).dropna().reset_index()
    cells = {
        "Rounding": table["rounding"],
        "Written as": table["written"].astype(str),
        "Chance (95% interval)": [
            share(*row) for row in table[["mean", "lower", "upper"]].to_numpy()
        ],
    }
    yield Table(
        f"{whose}The chance that a person who recalls a count rounds it, and to what: posterior "
        "means and 95% intervals. Rounding leaves a count that is already round as it is.",
        pd.DataFrame(cells).set_axis(pd.Index(table["recalled"], name="Count recalled")),
        words=["Rounding"],
    )
    if design.y[design.exact].any():
        yield picture(
            f"{whose}The heaps: how often each count above zero was reported exactly, and how "
            "often it is expected with the rounding modelled.",
            lambda axes: plots.heaps(fit, replicates=replicates([fit]), ax=axes[0]),
            (6.8, 2.8),
        )
