"""The imputed copies that a fit pools."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from ..errors import joined
from ..fit.fit import Fit
from .blocks import Block, Table, Text, of_fits, percent
from .units import counted


def copies(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """What was imputed, and how much of the information on each parameter is missing."""
    for name, fit in fits.items():
        if stack := fit.model.imputation:
            filled = [f"{column} in {counted(n, 'row')}" for column, n in stack.imputed.items()]
            yield Text(
                f"{of_fits([name], fits)}The data are {len(stack.designs):,} imputed copies, which "
                f"differ in {joined(filled or ['no value that the model uses'])}. Each was fitted "
                "with the same prior, and their draws are put together. This takes the imputer's "
                "model to be right. Where the page groups rows by an imputed covariate, it uses "
                "the first copy's values."
            )
            shares = fit.summary()["fmi"].map(percent).rename_axis("Parameter")
            yield Table(
                "The fraction of the information that is missing because covariates were imputed.",
                shares.to_frame("Missing information"),
            )
