"""Whether the models describe the data, and which does so best."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.checks.predictive import SURE_FALL, Replicates, fails, replicate
from ..analysis.checks.statistics import time_column
from ..analysis.evidence.same_rows import align
from ..analysis.evidence.units import common_units
from ..design import Design
from ..errors import BdpremError, BdpremWarning, joined, warn
from ..fit.fit import Fit
from ..plots import style
from ..plots.checks import draw_rootogram
from . import fitted_means
from .blocks import (
    EMPTY,
    MINUS,
    Block,
    Opening,
    Table,
    Text,
    alarm,
    number,
    percent,
    picture,
    probability,
)
from .effects import Course
from .units import are_subjects, unit, units

_CELLS = 750_000  # rows times replicates


def _correlation(value: float) -> str:
    return f"{round(value, 2) + 0.0:.2f}".replace("-", MINUS)


STATISTICS: dict[Any, tuple[str, Callable[[float], str]]] = {
    "zeros": ("share of zeros", percent),
    "maximum": ("largest report", "{:,.0f}".format),
    "top_band": ("share in the top band", percent),
    "at_ceiling": ("share at the ceiling", percent),
    "within_sd": ("SD within subjects", number),
    "multiples_of_five": ("share of multiples of five", percent),
    "correlation_fall": ("fall in correlation between visits", _correlation),
}
_COMPARED = {
    "Log marginal likelihood": ("log_marginal_likelihood", ",.2f"),
    "Log Bayes factor": ("log_bayes_factor", ",.2f"),
    "elpd": ("elpd", ",.1f"),
    "elpd difference": ("elpd_difference", ",.1f"),
}


def checks(fits: Mapping[str, Fit], course: Course | None, arm: str | None) -> Iterator[Block]:
    """The data beside data sets simulated from each fit."""
    if not (fits := {n: f for n, f in fits.items() if f.model.design.reports.reported.any()}):
        return
    banded = any(fit.model.composition.recording.banded for fit in fits.values())
    wanted = replicates(fits.values())
    lead = next(iter(fits.values())).model.design
    by = fitted_means.grouping(lead, course, arm)
    simulated = {name: _replicated(fit, wanted, by) for name, fit in fits.items()}
    tables = {name: each.table() for name, each in simulated.items()}
    table = pd.concat(tables, names=["fit"]).reset_index("fit")
    table = table.loc[table.index.unique()]
    outside = ~table["observed"].between(table["lower"], table["upper"]).to_numpy()
    falls = table.index == "correlation_fall"
    failed = fails(table)
    count = joined(dict.fromkeys(f"{len(each.statistics) - 1:,}" for each in simulated.values()))
    sentences = [
        f"The reports are set beside {count} data sets simulated from the posterior, for the same "
        f"{'subjects and visits' if are_subjects(lead) else 'rows'}."
    ]
    if banded:
        sentences.append("These are put in the same bands, and a band counts as its lower end.")
    within = "Each observed statistic lies within its simulated 95% interval."
    yield Text(" ".join([*sentences, _misses(table[outside], fits) or within]))
    if failed.any():
        problems = zip(table["fit"][failed], table.index[failed], strict=True)
        yield alarm(f"A predictive check failed. {_misses(table[failed], fits)}", problems)
    else:
        matched = table.index.difference(table.index[outside], sort=False)
        checked = joined(f"the {STATISTICS[each][0]}" for each in matched)
        yield Opening(Text(f"Data simulated from the posterior match the reports in {checked}."))
    frame = pd.DataFrame([_check_row(*each) for each in table.iterrows()]).set_index("Statistic")
    frame = frame.drop(columns=(["Fit"] if len(fits) == 1 else []))
    yield Table(
        "Posterior predictive checks, with the simulated values' medians and 95% intervals. "
        "P(above) is the probability that a simulated value exceeds the observed one, with ties "
        "counting half. Bold values lie outside their interval.",
        frame,
        words=["Fit"],
        strong=np.outer(outside, frame.columns == "Observed"),
    )
    if falls.any():
        yield Text(_of_the_fall(lead, min(table["p_above"][falls]) < SURE_FALL))
    grouped = {name: each for name, each in simulated.items() if not each.of_groups.empty}
    yield from fitted_means.blocks(fits, {n: each.group_table() for n, each in grouped.items()})
    answer = "count or band" if banded else "count"
    yield picture(
        f"Rootogram: how often each {answer} was reported, and how often it is "
        "expected. Bars at round numbers that stand above their intervals suggest heaping that the "
        "model misses.",
        lambda axes: _rootograms(simulated, axes),
        (6.4, 2.6) if len(fits) == 1 else (3.6, 2.2),
        count=len(fits),
        columns=2,
    )


def _replicated(fit: Fit, replicates: int, by: list[str]) -> Replicates:
    has_columns = set(by) <= set(fit.model.design.frame)
    return replicate(fit, "known", replicates, None, by=by if has_columns else ())


def _misses(table: pd.DataFrame, fits: Mapping[str, Fit]) -> str:
    return " ".join(
        f"{f'“{name!s}”' if len(fits) > 1 else 'The model'} misses "
        f"{joined(f'the {STATISTICS[each][0]}' for each in rows.index)}."
        for name, rows in table.groupby("fit", sort=False)
    )


def _of_the_fall(design: Design, too_steep: bool) -> str:
    text = (
        "The fall in correlation is the correlation of log(1 + report) between a subject's "
        "successive visits, less that between visits further apart. Visits are taken in the order "
        f"of {time_column(design) or 'the rows'}."
    )
    if too_steep:
        text += (
            " It is steeper in the data than a model allows, so intervals for a change over time "
            "may be too narrow. A random slope of time lets the correlation fall."
        )
    return text


def replicates(fits: Iterable[Fit]) -> int:
    """How many data sets to simulate from each of these fits."""
    return int(np.clip(_CELLS // max(len(fit.model.design.y) for fit in fits), 100, 1000))


def _check_row(statistic: Any, row: pd.Series) -> dict[str, str]:
    label, form = STATISTICS[statistic]
    median, lower, upper = map(form, row[["median", "lower", "upper"]])
    return {
        "Statistic": label[0].upper() + label[1:],
        "Fit": row["fit"],
        "Observed": form(row["observed"]),
        "Simulated (95% interval)": f"{median} ({lower} to {upper})",
        "P(above)": probability(row["p_above"]),
    }


def _rootograms(simulated: Mapping[str, Replicates], axes: np.ndarray) -> None:
    for ax, (name, replicates) in zip(axes, simulated.items(), strict=True):
        draw_rootogram(replicates, 0.95, ax)
        if len(simulated) > 1:
            ax.set_title(style.plain(name), fontsize="medium")


def require_comparable(fits: Mapping[str, Fit]) -> None:
    """Refuse fits of different rows, before any work is done."""
    try:
        align({name: fit.model.design for name, fit in fits.items()})
    except BdpremError as error:
        raise BdpremError(
            f"{error} Or report them side by side with comparison=False (--no-comparison)."
        ) from None


def comparison(fits: Mapping[str, Fit], cores: int | None) -> Iterator[Block]:
    """Log Bayes factors and leave-one-subject-out differences."""
    if len(fits) < 2:
        return
    from ..analysis.evidence.comparison import compare

    if any(fit.model.imputation for fit in fits.values()):
        yield Text("A fit to imputed copies is compared on its first copy alone.", "note")
    fits = {name: fit.copies[0] for name, fit in fits.items()}
    reference = next(iter(fits))
    with warnings.catch_warnings(record=True, action="always", category=BdpremWarning) as caught:
        table = compare(fits, reference=reference, cores=cores).loc[list(fits)]
    designs = [fit.model.design for fit in fits.values()]
    left_out = common_units(dict(zip(fits, designs, strict=True)))
    evidence, elpd = (table[c].notna().any() for c in ("log_marginal_likelihood", "elpd"))
    sentences = {
        f"Differences are from “{reference}”, and a negative one favours it.": True,
        "The Bayes factor weighs each model with its prior, and a vague prior counts against a "
        "model.": evidence,
        f"One {unit(left_out.design)} is left out at a time, and the elpd scores how well a model "
        "predicts what was left out. A difference within about two standard errors does not "
        "separate two models.": elpd,
        f"The effects of {joined(left_out.learned or [''])} are still learned from the rows that "
        "remain.": elpd and left_out.learned,
        "The records are scored together with the reports.": designs[0].record is not None,
    }
    yield Text(" ".join(sentence for sentence, holds in sentences.items() if holds))
    frame = pd.DataFrame(
        {
            header: [with_error(x, e, form) for x, e in table[[c, f"{c}_error"]].to_numpy()]
            for header, (c, form) in _COMPARED.items()
        },
        pd.Index(list(fits), name="Fit"),
    )
    frame = frame.loc[:, (frame != EMPTY).any()]
    frame.loc[reference, frame.columns.isin(["Log Bayes factor", "elpd difference"])] = "reference"
    errors = {
        "Monte Carlo errors for the marginal likelihood and the Bayes factor": evidence,
        f"standard errors across {units(left_out.design)} for the elpd": elpd,
    }
    if given := [kind for kind, shown in errors.items() if shown]:
        yield Table(
            "The models compared, with the random effects of what is left out integrated out. "
            "Brackets hold "
            f"{', and '.join(given)}.",
            frame,
        )
    for each in caught:
        if issubclass(each.category, BdpremWarning):
            yield Text(str(each.message), "note")
            warn(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def with_error(value: float, error: float, form: str) -> str:
    """'-3.2 (1.5)'."""
    if np.isnan(value):
        return EMPTY
    shown = f"{error:{form}}"
    shown = shown if shown.strip("0.") else f"< {shown[:-1]}1"  # no error is shown as zero
    return f"{value:{form}} ({shown})".replace("-", MINUS)
