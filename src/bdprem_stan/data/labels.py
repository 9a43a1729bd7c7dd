"""What the value labels of a Stata, SPSS or SAS file mean for a model."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bdprem_stan.data.columns import (
    distinct_labels,
    fold,
    from_codes,
    is_category,
    is_coded,
    locate,
    name_cells,
    name_rows,
)
from bdprem_stan.data.formula.syntax import quote
from bdprem_stan.data.reading import numbers, wording
from bdprem_stan.data.reading.value_labels import EITHER, labels_of, shared_labels, stated
from bdprem_stan.data.reading.wording import Band
from bdprem_stan.data.recipe import Recipe
from bdprem_stan.errors import first_few, warn

# As levels of a category some of these are real groups, but none of them is a count of 0.
_NOT_ASKED = re.compile(
    r"\b(?:inap+|iap|niu|oou|n/a|n\.a|dk|nap|blank|proxy|filter\w*|routed|ineligible|universe"
    r"|non.?(?:respon|interview)\w*|un(?:asked|answered|available|codable|determined)|omitted"
    r"|invalid|suppressed|withheld|absent|deceased|dropped|attrit\w*|lost to)\b"
    r"|\bno (?:data|info\w*|interview|questionnaire|reply|entry)\b|\bout of (?:scope|sample)"
    r"|(?:\bnot|n.t) (?:\w+ )?(?:eligible|asked|apply|relevant|administered|assessed|measured"
    r"|completed|done|present|surveyed|sampled|selected|in (?:the |this )?(?:sample|wave|scope))",
    re.IGNORECASE,
)
_DAILY = re.compile(r"(every|each) ?day|daily|all( \d+)? days", re.IGNORECASE)
_PERIODS = (7, 14, 28, 30, 31, 90, 365)


def with_labels(table: pd.DataFrame, name: str, codes: list[str]) -> list[str]:
    """Missing codes in both spellings, since a column holds either codes or their labels."""
    position = locate(table, name)
    labels, column = labels_of(table, position), table.iloc[:, position]
    if not labels:
        return codes
    if not is_category(column):
        words = {fold(code) for code in codes if not numbers.is_number(code)}
        named = (code for code in labels if words & set(map(fold, labels[code].split(EITHER))))
        return [*codes, *named]
    # Where labels are themselves numbers, one that is a level means that level.
    levels = pd.Series(column.cat.categories)
    wanted = [code for code in codes if not is_coded(levels, [code]).any()]
    by_code = pd.Series(labels, dtype=object)
    found = by_code[is_coded(by_code.index.to_series(), wanted)]
    return list(dict.fromkeys([*codes, *found, *(x for each in found for x in each.split(EITHER))]))


def label_notices(spec: Recipe, rows: pd.DataFrame, measured: set[str]) -> Iterator[str]:
    """Codes that are fitted as numbers, though their labels say that they are something else."""
    left = spec.left
    read = {left.report.label} if left.is_interval and left.high is None else set()
    for name in sorted({*spec.outcomes, *spec.covariates()} - read):
        position = locate(rows, name)
        labels, column = labels_of(rows, position), rows.iloc[:, position]
        if not labels or column.dtype.kind not in "iuf":
            continue
        column = column[~is_coded(column, spec.missing_codes.get(name, []))]
        values = np.unique(column.dropna().to_numpy(dtype=float))
        present = {v: labels[code] for code in labels if (v := numbers.parse(code, ".")) in values}
        unanswered = wording.non_answers(labels.values())
        doubted = {code for code, label in present.items() if label in unanswered}
        if name in spec.outcomes:
            doubted |= {code for code, label in present.items() if not is_count(code, label)}
            ranges = headings(present, values)
            if any(np.isfinite(high) for _, high in ranges.values()):
                doubted -= set(_own_bands(present))
        elif name in measured:
            doubted.update(_apart(values, [c for c in present if stated(present[c])[0] != c]))
        if codes := sorted(doubted - set(compared(spec, name))):
            listed = first_few(f"{numbers.spell(code)} = {present[code]!r}" for code in codes)
            yield (
                f"Column {name!r} has codes that are fitted as numbers, though their labels say "
                f"otherwise: {listed}, in {name_rows(column.index[column.isin(codes)])}. Recode "
                f"one that stands for another number, as in ifelse({name} == 88, 0, {name}), and "
                "give one that is no answer in missing_codes. A band such as '10 or more' is not "
                f"missing, and taking it for one number can bias the results. In the report, "
                f"interval({quote(name)}) reads each code by its label."
            )


def warn_of_non_answers(spec: Recipe, table: pd.DataFrame, names: list[str]) -> None:
    """New rows have no notices of their own, so warn of a code such as 99 = 'Refused' in them."""
    for name in names:
        labels = labels_of(table, position := locate(table, name))
        column, unanswered = table.iloc[:, position], wording.non_answers(labels.values())
        handled = set(map(numbers.spell, compared(spec, name)))
        codes = [code for code in labels if labels[code] in unanswered and code not in handled]
        if column.dtype.kind in "iuf" and (rows := is_coded(column, codes)).any():
            warn(
                f"Column {name!r} has codes that are used as numbers, though their labels say that "
                f"they are no answer: {name_cells(column[rows])}. Leave those rows out."
            )


def _own_bands(labels: Mapping[float, str]) -> dict[float, Band]:
    """The codes that lie in the range which their labels give, each with that range."""
    read = wording.read(labels.values())
    bands = {code: band for code in labels if not isinstance(band := read[labels[code]], str)}
    return {code: (a, b) for code, (a, b) in bands.items() if a < b and a <= code <= b}


def headings(labels: Mapping[float, str], values: np.ndarray) -> dict[float, Band]:
    """The codes such as 5 = "5 to 9" in a column that also has 6: they head a codebook's rows."""
    bare = np.setdiff1d(values, list(labels))
    return {
        code: (low, high)
        for code, (low, high) in _own_bands(labels).items()
        if (high < np.inf or code - low <= 1) and ((bare >= low) & (bare <= high)).any()
    }


def is_count(code: float, label: str) -> bool:
    """Whether a label only spells out its code. Zero has too many names to list."""
    if EITHER in label:
        return all(is_count(code, each) for each in label.split(EITHER))
    number, is_band = stated(label)
    if number is not None:
        return number == code and not is_band
    if code == 0:
        return not (wording.non_answers([label]) or _NOT_ASKED.search(label))
    return code in _PERIODS and bool(_DAILY.fullmatch(label))


def meaning(code: str, label: str | None) -> Band | str:
    """What a code stands for, which is the same for two wordings of one thing."""
    if label is None or is_count(numbers.parse(code, "."), label):
        return code
    band = wording.read([label])[label]
    return fold(label) if band in (wording.UNCLEAR, wording.DATE) else band


def as_counts(column: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """A complete column of reports or records, in which codes that share a label are one level.

    If each label only spells out its code, as 2 = "Twice" does, the levels are those numbers.
    """
    if not (labels and is_category(column)):
        return column
    codes, texts = distinct_labels(column)
    shared, coded = shared_labels(labels), {label: code for code, label in labels.items()}
    texts = [shared.get(text, text) for text in texts]
    read = wording.read(texts)
    own = {text: numbers.parse(coded.get(text, ""), ".") for text in texts}
    if all(read[text] == (own[text],) * 2 for text in texts) and not wording.in_other_units(texts):
        texts = [coded[text] for text in texts]
    merged, levels = pd.factorize(pd.Index(texts))
    return from_codes(merged[codes], levels, column)


def _apart(values: np.ndarray, codes: list[float]) -> list[float]:
    """The codes beyond a gap wider than any among the other values, unlike the ends of a scale."""
    others = np.setdiff1d(values, codes)
    if len(others) < 2:
        return []
    step = max(np.diff(others).max(), 1) * 2
    low = 0 if others[0] >= 0 else others[0] - step
    return [code for code in codes if not low <= code <= others[-1] + step]


def compared(spec: Recipe, name: str) -> Iterator[float]:
    """The codes that the formulas deal with by themselves, as in drinks == 88."""
    for part in (part for node in (spec.response, *spec.nodes()) for part in node.walk()):
        if part.operators == ("==",) and name in [arg.label for arg in part.args]:
            yield from (numbers.parse(arg.label, ".") for arg in part.args)
