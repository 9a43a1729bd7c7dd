"""A column of band labels: what each says, or why it cannot be read."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ... import limits
from ...errors import BdpremError
from ...formulas.syntax import quote
from ...tables import numbers, worded_numbers
from ...tables.columns import distinct_labels, from_codes, name_cells, to_category
from ...tables.label_meanings import headings, is_count
from ...tables.value_labels import EITHER
from ...tables.worded_numbers import Band

_SERIAL_DAYS = range(36_526, 55_000)  # Excel's numbers for the dates of 2000 to 2050


def how_to_reword(name: str, label: str, meant: str) -> str:
    """The two ways to say what a label means."""
    column = quote(name)
    return (
        f"reword it in the data, or in the formula, as in interval(ifelse({column} == {label!r}, "
        f"{meant!r}, {column})); or give each row's ends in two columns, with interval(low, high)."
    )


def worded(column: pd.Series, value_labels: dict[str, str]) -> pd.Series:
    """A complete column as a category, in which a code that has a value label gives way to it."""
    if column.dtype.kind not in "iuf":
        return to_category(column)
    codes, texts = distinct_labels(column)
    named = {text: value_labels[text] for text in texts if text in value_labels}
    bare = max((float(text) for text in texts if text not in named), default=-np.inf)
    read = worded_numbers.read(
        each for label in value_labels.values() for each in label.split(EITHER)
    )
    for code, label in list(named.items()):
        found = {read[each] for each in label.split(EITHER)}
        band = found.pop() if len(found) == 1 else worded_numbers.UNCLEAR
        if isinstance(band, str):
            if is_count(numbers.parse(code, "."), label):
                del named[code]
            continue
        if not band[0] <= float(code) <= band[1] and 0 <= float(code) <= bare + 1:
            raise BdpremError(
                f"Column {column.name!r} holds codes, such as {code} = {label!r}, but some have no "
                f"label: {name_cells(column[~np.isin(texts, list(named))[codes]])}. Label every "
                "code, or give those that are no answer in missing_codes."
            )
        named[code] = label.split(EITHER)[0]
    _refuse_headings(column, {text: value_labels[text] for text in texts if text in value_labels})
    merged, levels = pd.factorize(pd.Index([named.get(text, text) for text in texts]))
    return from_codes(merged[codes], levels, column)


def _refuse_headings(column: pd.Series, named: dict[str, str]) -> None:
    labels = {float(code): label for code, label in named.items()}
    for code, (low, high) in headings(labels, np.unique(column.to_numpy(float))).items():
        inside = column[column.between(low, high) & ~column.isin(labels)].drop_duplicates()
        raise BdpremError(
            f"Column {column.name!r} has the label {numbers.spell(code)} = {labels[code]!r}, but "
            f"also counts in that range that have no label: {name_cells(inside)}. If the column "
            "holds exact counts, and the labels only head a codebook's table, leave interval() "
            "out. If those cells are no answer, give them in missing_codes. If only some rows are "
            "bands, use interval(low, high)."
        )


def bands_of(column: pd.Series) -> dict[str, Band]:
    """The band of each level of a category, from the lowest up."""
    name, found = str(column.name), worded_numbers.read(column.cat.categories)
    bands = {label: band for label, band in found.items() if not isinstance(band, str)}
    if max((low for low, _ in bands.values() if low not in _SERIAL_DAYS), default=0) < 1000:
        found |= {
            k: worded_numbers.DATE for k, (a, b) in bands.items() if a == b and a in _SERIAL_DAYS
        }
    for fault in (worded_numbers.DATE, worded_numbers.NO_ANSWER, worded_numbers.UNCLEAR):
        if labels := [label for label in found if found[label] == fault]:
            cells = name_cells(column[column.isin(labels)].drop_duplicates())
            raise BdpremError(f"Column {name!r} has {_complaint(fault, cells, name, labels)}")
    for label, (low, high) in bands.items():
        if max(low, high if high < np.inf else 0) > limits.MAX_COUNT:
            raise BdpremError(
                f"Column {name!r} has the huge count {name_cells(column[column == label])}. The "
                f"limit is {limits.MAX_COUNT:,}."
            )
    if pair := worded_numbers.in_other_units(bands):
        raise BdpremError(
            f"The labels {pair[0]!r} and {pair[1]!r} of {name!r} are not in the same units. Every "
            "band must count the same thing over the same time. Work out each one's ends, and "
            + how_to_reword(name, pair[0], "4-8")
        )
    return dict(sorted(bands.items(), key=lambda each: each[1]))


def _complaint(fault: str, cells: str, name: str, labels: list[str]) -> str:
    if fault == worded_numbers.DATE:
        return (
            f"dates among its bands: {cells}. A spreadsheet turns a band such as 2-4 into a date. "
            "Format the column as text, and put the bands back, for example as '2 to 4'."
        )
    declare = f"missing_codes={{{name!r}: {labels[:5]}}}"
    if fault == worded_numbers.NO_ANSWER:
        return f"labels that are no answer: {cells}. To leave them out, use {declare}."
    return (
        f"labels that do not say plainly which whole numbers they cover: {cells}. A band is "
        "written like '3', '2-4', 'less than 5' or '10 or more'. To say what one means, "
        f"{how_to_reword(name, labels[0], '2-4')} If they are no answer, use {declare}."
    )
