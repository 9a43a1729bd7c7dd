"""What the value labels of a Stata, SPSS or SAS file say of their codes."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from . import numbers, worded_numbers
from .columns import distinct_labels, fold, from_codes, is_category, is_coded, locate
from .value_labels import EITHER, labels_of, shared_labels, stated
from .worded_numbers import Band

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


def own_bands(labels: Mapping[float, str]) -> dict[float, Band]:
    """The codes that lie in the range which their labels give, each with that range."""
    read = worded_numbers.read(labels.values())
    bands = {code: band for code in labels if not isinstance(band := read[labels[code]], str)}
    return {code: (a, b) for code, (a, b) in bands.items() if a < b and a <= code <= b}


def headings(labels: Mapping[float, str], values: np.ndarray) -> dict[float, Band]:
    """The codes such as 5 = "5 to 9" in a column that also has 6: they head a codebook's rows."""
    bare = np.setdiff1d(values, list(labels))
    return {
        code: (low, high)
        for code, (low, high) in own_bands(labels).items()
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
        return not (worded_numbers.non_answers([label]) or _NOT_ASKED.search(label))
    return code in _PERIODS and bool(_DAILY.fullmatch(label))


def meaning(code: str, label: str | None) -> Band | str:
    """What a code stands for, which is the same for two wordings of one thing."""
    if label is None or is_count(numbers.parse(code, "."), label):
        return code
    band = worded_numbers.read([label])[label]
    return fold(label) if band in (worded_numbers.UNCLEAR, worded_numbers.DATE) else band


def as_counts(column: pd.Series, labels: Mapping[str, str]) -> pd.Series:
    """A complete column of reports or records, in which codes that share a label are one level.

    If each label only spells out its code, as 2 = "Twice" does, the levels are those numbers.
    """
    if not (labels and is_category(column)):
        return column
    codes, texts = distinct_labels(column)
    shared, coded = shared_labels(labels), {label: code for code, label in labels.items()}
    texts = [shared.get(text, text) for text in texts]
    read = worded_numbers.read(texts)
    own = {text: numbers.parse(coded.get(text, ""), ".") for text in texts}
    if all(read[text] == (own[text],) * 2 for text in texts) and not worded_numbers.in_other_units(
        texts
    ):
        texts = [coded[text] for text in texts]
    merged, levels = pd.factorize(pd.Index(texts))
    return from_codes(merged[codes], levels, column)
