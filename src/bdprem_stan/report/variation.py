"""Where the reports' variation comes from, and how much of it is misreporting."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..analysis.fits import summed_budget, within_budget
from ..analysis.variation.variance import for_variances, source_draws
from ..errors import joined
from ..fit.fit import Fit
from .blocks import EMPTY, Block, Opening, Table, Text, number, of_fits, share
from .grounds import ground_of
from .units import units

# Rows times draws. Past this the draws are thinned, which bounds the time that the page takes.
CELLS = 3_200_000
_MISREPORTING = "All misreporting"
_FAR_BEYOND = 20  # times the variance of the reports
_SCATTER = (
    "This counts how the reports of one true count scatter about their average, as they do even if "
    "events are only left out at random. It does not count the gap between that average and the "
    "truth."
)

Variances = dict[tuple[int, str], np.ndarray]


def variation(fits: Mapping[str, Fit]) -> Iterator[Block]:
    """The shares of the variance, and what they rest on."""
    used = {
        name: for_variances(within_budget(fit, summed_budget(fit, CELLS), 200))
        for name, fit in fits.items()
    }
    variances = {name: _variances(fit) for name, fit in used.items()}
    cells = {name: _shares(each) for name, each in variances.items()}
    frame = pd.concat(cells, axis=1, sort=False).fillna(EMPTY)
    frame = frame.sort_index(level="order", sort_remaining=False, kind="stable").droplevel("order")
    if len(frame) < 2:
        return
    excess = {n: text for n, fit in fits.items() if (text := _excess(fit, variances[n]))}
    grounds: dict[tuple[str, bool], list[str]] = {}
    for name, fit in fits.items():
        if fit.model.composition.recall.errs:
            ground, is_finding = ground_of(fit)
            if name in excess:
                ground, is_finding = f"{ground} {excess[name]}", False
            grounds.setdefault((ground, is_finding), []).append(name)
    steps = []
    if any(fit.model.composition.recording.multiples for fit in fits.values()):
        steps.append("rounding")
    if any(fit.model.composition.recording.banded for fit in fits.values()):
        steps.append("banding")
    before = f", before any {' or '.join(steps)}" if steps else ""
    for (ground, is_finding), names in grounds.items():
        if not is_finding:
            said = "This model cannot tell how much of the reports' variation is misreporting."
            yield Opening(Text(f"{of_fits(names, fits)}{said} {ground}", "note"))
            continue
        shares = joined(cells[name].iloc[-1] for name in names)
        said = f"Misreporting makes up {shares} of the variance of a report at given covariates"
        if any("bias" in fits[name].model.design.formulas for name in names):
            ground = f"{_SCATTER} {ground}"
        yield Opening(Text(f"{of_fits(names, fits)}{said}{before}. {ground}"))
    for (ground, _), names in grounds.items():
        yield Text(of_fits(names, fits) + ground, "note")
    for name, text in excess.items():
        if not fits[name].model.composition.recall.errs:
            yield Text(of_fits([name], fits) + text, "note")
    if len(frame.loc[frame.index.str.startswith(("Reporting", "False", "Bias"))]) < 2:
        frame = frame.drop(_MISREPORTING, errors="ignore")
    caption = (
        f"Shares of the variance of a report at given covariates{before}: posterior means and 95% "
        "intervals. The variances are averaged over the rows first, so rows with large means weigh "
        "most."
    )
    if _MISREPORTING in frame.index:
        caption += " The last row adds up the reporting error and the rows after it."
    frame = frame if len(fits) > 1 else frame.set_axis(["Share"], axis=1)
    yield Table(caption + thinning(fits, used), frame.rename_axis("Source"))


def _variances(fit: Fit) -> Variances:
    """Each source's variance, summed over the rows, under its place and name."""
    design, family = fit.model.design, fit.model.composition
    spread = "Natural overdispersion" if family.count.is_true else "Overdispersion"
    sources = {
        "poisson": (0, "Poisson sampling"),
        "true_count": (0, "True counts about their mean"),
        "overdispersion": (1, spread),
        "subjects": (2, f"Between {units(design)}"),
        "reporting": (4, "Reporting error"),
        "false_reports": (5, "False reports"),
        "bias": (6, f"Bias that differs between {units(design)}"),
    }
    for factor in filter(None, design.rows.factors):
        sources[factor] = 3, f"Between levels of {factor}"
        sources[f"bias|{factor}"] = 7, f"Bias that differs by {factor}"
    return {sources[name]: each for name, each in source_draws(fit).items()}


def _excess(fit: Fit, variances: Variances) -> str | None:
    """A sentence if the variance that is shared out is far beyond any in the data."""
    design = fit.model.design
    if not design.exact.all() or not design.y.var():
        return None
    seen = np.cov(design.y, aweights=design.row_weights, ddof=0)
    times = np.median(np.sum(list(variances.values()), axis=0)) / len(design.y) / seen
    if times < _FAR_BEYOND:
        return None
    return (
        f"The model's variance is about {number(times, 2)} times that of the reports, so its "
        "shares are ruled by counts far larger than those seen, and do not describe these data."
    )


def _shares(variances: Variances) -> pd.Series:
    """Each source's share. Misreporting's total, if any, is last."""
    total = sum(variances.values())
    if errors := [each for (place, _), each in variances.items() if place >= 4]:
        variances = variances | {(8, _MISREPORTING): np.sum(errors, axis=0)}
    cells = {source: _share(each / total) for source, each in variances.items()}
    return pd.Series(cells).rename_axis(["order", "source"])


def _share(draws: np.ndarray) -> str:
    return share(draws.mean(), *np.quantile(draws, [0.025, 0.975]))


def thinning(fits: Mapping[str, Fit], used: Mapping[str, Fit]) -> str:
    """A sentence on the fits of which only some draws were used, if there are any."""
    counts = [
        f"{fit.posterior.size:,} of the draws" + (f" of “{name}”" if len(fits) > 1 else "")
        for name, fit in used.items()
        if fit.posterior.size < fits[name].posterior.size
    ]
    return f" From {joined(counts)}." if counts else ""
