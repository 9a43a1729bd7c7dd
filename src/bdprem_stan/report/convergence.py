"""Whether the draws can be trusted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import pandas as pd

from .. import plots
from ..fit import truncation
from ..fit.fit import Fit
from ..plots.checks import slowest
from . import doubts
from .blocks import EMPTY, Block, Opening, Picture, Table, Text, alarm, of_fits, picture


def diagnostics(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """Each fit's warnings, worst diagnostics and traces. Problems also go to the top."""
    troubled = [name for name, fit in fits.items() if _troubled(fit)]
    if troubled:
        problems = (
            f"{of_fits(troubled, fits)}The sampler's checks found problems, so the numbers on "
            "this page may be wrong. Put them right and fit again before quoting any."
        )
        yield alarm(problems)
        yield Text(problems)
    if sound := [name for name in fits if name not in troubled]:
        by_quadrature = {fits[name].provenance["engine"] == "quadrature" for name in sound}
        checks = {False: "divergences", True: "the quadrature's error"}
        own = " or ".join(checks[each] for each in sorted(by_quadrature))
        passes = Text(
            f"{of_fits(sound, fits)}{'Each' if sound[1:] else 'The'} fit passes the checks on "
            f"R-hat, effective sample size (ESS) and {own}, which concern the sampler and "
            "not the model."
        )
        yield from (Opening(passes), passes)
    yield from doubts.alarms(fits, lambda warning: not doubts.is_of_an_effect(warning))
    yield _overview(fits)
    for name, fit in fits.items():
        yield _traces(name, fit, 4 if len(fits) == 1 or name in troubled else 2)


def _troubled(fit: Fit) -> bool:
    return not fit.converged or fit.provenance.get("mass_beyond_bounds", 0) > truncation.MATTERS


def _overview(fits: Mapping[str, Fit]) -> Table:
    rows = {}
    for name, fit in fits.items():
        summary, diverging = fit.summary(), fit.posterior.stats.get("diverging")
        chains, draws = fit.posterior.shape
        rows[name] = {
            "Chains": str(chains),
            "Draws in each": f"{draws:,}",
            "Largest R-hat": f"{summary['r_hat'].max(skipna=False):.3f}",
            "Least bulk ESS": f"{summary['ess_bulk'].min(skipna=False):,.0f}",
            "Least tail ESS": f"{summary['ess_tail'].min(skipna=False):,.0f}",
            "Divergences": EMPTY if diverging is None else f"{int(diverging.sum()):,}",
        }
    frame = pd.DataFrame.from_dict(rows, orient="index").replace("nan", EMPTY).rename_axis("Fit")
    copies = any(fit.model.imputation for fit in fits.values())
    within = " R-hat and ESS are judged within each imputed copy." if copies else ""
    return Table(f"The worst diagnostics among the coefficients and variances.{within}", frame)


def _traces(name: str, fit: Fit, most: int) -> Picture:
    if fit.model.imputation:  # the chains of different copies are not meant to agree
        fit, name = fit.copies[0], f"{name}, in its first imputed copy"
    parameters = slowest(fit, most)
    return picture(
        f"{name}: the chains of the parameters that mix least well.",
        lambda axes: plots.traces(fit, parameters, ax=axes),
        (3.6, 1.5),
        count=len(parameters),
        columns=2,
    )
