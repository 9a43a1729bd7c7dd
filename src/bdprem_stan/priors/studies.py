"""The previous-studies prior: published estimates, pooled and widened."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..errors import BdpremError, did_you_mean, first_few, require_choice, warn
from ..prior.coefficients import Coefficients, independent
from ..prior.frozen import finite, positive, standard_deviation
from ..prior.prior import Prior
from ..prior.sources import ON_ODDS
from ..regressions import COEFFICIENTS
from ..tables import columns, read_table
from .direct import entries, range_sd

_TEXTS = ("term", "part", "scale", "citation")
_NUMBERS = ("estimate", "ratio", "se", "lower", "upper", "level")
_REMARKS = ("note", "notes", "comment", "year")
_ODDS = {"log odds": "log", "odds ratio": "ratio"}  # how each is read


class _Study(NamedTuple):
    where: str
    citation: str
    effect: float
    se: float | None
    on_odds: bool


def from_studies(
    table: Any, *, inflate: float = 1.0, ranges: Mapping[str, float] | None = None
) -> Prior:
    """A prior from published estimates, one a row.

    Several studies of a term are pooled by random effects (DerSimonian and Laird). The prior is
    for the effect in a new study, so its variance adds the heterogeneity to the pooled mean's.

    Args:
        table: A frame or the path of a table, with the columns `term`; `citation`; `estimate` (a
            log effect) or `ratio`; and `se` (always of the log effect) or `lower` and `upper`
            (on the row's own scale). Optional columns are `part` ("alpha" if empty, "psi",
            "bias" and so on), `level` (of the interval, 0.95 if empty) and `scale` ("ratio" if
            `estimate` holds a ratio; "odds ratio" or "log odds" for a model with a ceiling).
        inflate: Multiplies the prior's SDs.
        ranges: {term: ratio at the edge of 95%}. Such a term keeps its published estimate and
            takes its SD from the range. Write "psi[term]" for a term of the reporting rate.

    Examples:
        >>> import pandas as pd
        >>> study = {"term": "bias[Intercept]", "ratio": 0.8, "se": 0.1, "citation": "Simulated"}
        >>> bd.priors.from_studies(pd.DataFrame([study]), inflate=2).table()["sd"].round(2).tolist()
        [0.2]
    """
    inflate = positive("inflate", inflate)
    if inflate < 1:
        warn(f"inflate={inflate:g} makes the prior more precise than the studies themselves.")
    studies = _read(table)
    edges = {_qualify(term): edge for term, _, edge in entries("ranges", ranges)}
    for part, term in edges.keys() - studies.keys():
        known = [f"{part}[{term}]" for part, term in studies]
        raise BdpremError(
            f"ranges names {part}[{term}], which no study estimates."
            f"{did_you_mean(f'{part}[{term}]', known)}"
        )
    blocks = dict.fromkeys(COEFFICIENTS, Coefficients())
    for (part, term), group in studies.items():
        name, source = f"{part}[{term}]", "study: "
        if lacking := [study.where for study in group if study.se is None]:
            if len(group) > 1 or (part, term) not in edges:
                raise BdpremError(f"{lacking[0]} needs se, or lower and upper.")
            mean, sd = group[0].effect, np.nan
        else:
            mean, sd, tau = _pool(group)
            source = f"{len(group)} studies (tau {tau:.2g}): " if len(group) > 1 else source
        source += "; ".join(dict.fromkeys(study.citation for study in group))
        if (part, term) in edges:
            sd, source = range_sd(name, mean, edges[part, term]), f"{source}; range elicited"
        elif inflate != 1:
            sd, source = sd * inflate, f"{source}; SD x {inflate:g}"
        if part == "alpha" and any(study.on_odds for study in group):
            if plain := [study.where for study in group if not study.on_odds]:
                raise BdpremError(
                    f"{plain[0]} is a ratio of means, and cannot be pooled with odds ratios. Put "
                    "them all on one scale."
                )
            source += ON_ODDS
        sd = standard_deviation(f"The SD of {name}", sd)
        blocks[part] |= independent({term: (mean, sd)}, source)
    return Prior.of(blocks)


def _pool(group: list[_Study]) -> tuple[float, float, float]:
    """The pooled mean, the SD of a new study's effect, and the between-study SD."""
    effects = np.array([study.effect for study in group])
    variances = np.array([study.se for study in group]) ** 2
    tau2 = 0.0
    if len(group) > 1:
        w = 1 / variances
        share = w / w.sum()
        Q = w @ (effects - share @ effects) ** 2
        scaling = w @ ((1 - np.eye(len(w))) @ share)  # sum(w) - sum(w^2) / sum(w), uncancelled
        tau2 = max(0.0, (Q - len(group) + 1) / scaling)
    w = 1 / (variances + tau2)
    return float(w / w.sum() @ effects), float(np.sqrt(1 / w.sum() + tau2)), float(np.sqrt(tau2))


def _qualify(term: str, part: str | None = None) -> tuple[str, str]:
    if match := re.fullmatch(rf"({'|'.join(COEFFICIENTS)})\[(.+)\]", term):
        if part not in (None, match[1]):
            raise BdpremError(f"The term {term} contradicts its part, {part}. Correct one of them.")
        return match[1], match[2]
    return part or "alpha", term


def _read(source: Any) -> dict[tuple[str, str], list[_Study]]:
    """The studies of each (part, term)."""
    table = read_table(source)
    headers = {columns.fold(header): str(header) for header in table.columns}
    if "term" not in headers or not {"estimate", "ratio"} & headers.keys() or table.empty:
        raise BdpremError(
            "The table of studies needs at least one row, and the columns term, estimate (a log "
            "effect) or ratio, se or lower and upper, and citation. It has the columns "
            f"{first_few(table.columns, 10)}."
        )
    if unused := [headers[name] for name in headers if name not in _TEXTS + _NUMBERS + _REMARKS]:
        warn(
            f"The studies' columns {first_few(unused)} are not used. Those read are "
            f"{', '.join(_TEXTS + _NUMBERS)}."
        )
    rows: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name in (name for name in _TEXTS + _NUMBERS if name in headers):
        column: pd.Series = table.iloc[:, columns.locate(table, name)]
        filled = np.flatnonzero(~columns.is_blank(column))
        cells = column.iloc[filled]
        values = columns.to_numbers(cells) if name in _NUMBERS and len(cells) else cells
        for i, value in zip(filled.tolist(), values.tolist(), strict=True):
            rows[i][name] = value if name in _NUMBERS else " ".join(columns.label(value).split())

    studies: dict[tuple[str, str], list[_Study]] = {}
    for i, row in enumerate(rows):
        place = columns.name_rows(table.index[i : i + 1])
        if "term" not in row:
            raise BdpremError(f"The study in {place} has no term.")
        where = f"The study of {row['term']} in {place}"
        part = columns.fold(row["part"]) if "part" in row else None
        require_choice(f"{where}: part", part or "alpha", COEFFICIENTS)
        citation = row.get("citation", f"uncited ({place})")
        study = _Study(where, citation, *_log_effect(where, row), _scale(row) in _ODDS)
        group = studies.setdefault(_qualify(row["term"], part), [])
        if any(study[1:] == other[1:] for other in group):
            raise BdpremError(f"{where} repeats an earlier row, and would count twice. Remove it.")
        group.append(study)
    return studies


def _scale(row: dict[str, Any]) -> str:
    return columns.fold(row.get("scale", "ratio" if "ratio" in row else "log"))


def _log_effect(where: str, row: dict[str, Any]) -> tuple[float, float | None]:
    """A row's estimate and standard error on the log scale."""
    if "estimate" not in row and "ratio" not in row:
        raise BdpremError(f"{where} has no estimate (a log effect) or ratio. Give one of them.")
    if "estimate" in row and "ratio" in row:
        raise BdpremError(f"{where} needs one of estimate (a log effect) and ratio, not both.")
    allowed = ("ratio", "odds ratio") if "ratio" in row else ("log", "ratio", *_ODDS)
    require_choice(f"{where}: scale", scale := _scale(row), allowed)
    scale = _ODDS.get(scale, scale)

    def on_log_scale(name: str) -> float:
        if scale == "ratio":
            return float(np.log(positive(f"{where}: {name}", row[name])))
        if abs(number := finite(f"{where}: {name}", row[name])) > 700:
            raise BdpremError(f"{where}: {name} is {number:g}, too large for a log effect.")
        return number

    point = "ratio" if "ratio" in row else "estimate"
    effect = on_log_scale(point)
    se = standard_deviation(f"{where}: se", row["se"]) if "se" in row else None
    if ("lower" in row) != ("upper" in row):
        raise BdpremError(f"{where} has one end of an interval. Give both lower and upper.")
    if "lower" not in row:
        return effect, se
    lower, upper = on_log_scale("lower"), on_log_scale("upper")
    if not lower <= effect <= upper or lower == upper:
        raise BdpremError(
            f"{where} has the interval {row['lower']:g} to {row['upper']:g}, which must have some "
            f"width and contain its {point}, {row[point]:g}. Check that all are on one scale."
        )
    level = row.get("level", 0.95)
    if not 0.01 < level < 0.999999:
        raise BdpremError(f"{where} has level {level:g}. Give a fraction, such as 0.95.")
    if abs(lower + upper - 2 * effect) > 0.2 * (upper - lower):
        warn(
            f"{where} is far from the middle of its interval on the log scale. Check that the "
            f"numbers are {'ratios' if scale == 'ratio' else 'log effects, not ratios'}."
        )
    from_interval = float((upper - lower) / 2 / ndtri((1 + level) / 2))
    if se is not None and not 0.8 < se / from_interval < 1.25:
        raise BdpremError(
            f"{where} has se {se:g}, but its interval implies {from_interval:.3g} for the log "
            "effect. Give only the one that is right."
        )
    return effect, se or standard_deviation(f"{where}: the interval's se", from_interval)
