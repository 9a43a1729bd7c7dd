"""Signs that the data are not what the user thinks they are. Each gives a message, not an error."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from bdprem_stan.data.columns import is_category, name_rows
from bdprem_stan.data.design import Design
from bdprem_stan.data.formula.variables import Variable
from bdprem_stan.data.reading.cells import NON_ANSWER, TOTAL
from bdprem_stan.errors import first_few

_CODES = (98, 99, 998, 999, 9998, 9999, 99999, 999999, -7, -8, -9, -98, -99, -999, -9999)
_WITH_UNIT = re.compile(r"\s*-?\d+(?:[.,]\d+)?\s*(?!(?:st|nd|rd|th)\b)[^\W\d]\D*")
_VISIT = re.compile(
    r"(?:.*[\W_])?(?:visit|wave|month|week|day|year|time|timepoint|period|date|occasion|round)"
    r"(?:[\W_]?(?:n|no|nr|num|number|id))?",
    re.IGNORECASE,
)


def notices(design: Design, table: pd.DataFrame) -> Iterator[str]:
    """What looks wrong in a design. `table` holds its rows with all of the user's columns.

    Reports print these, so they give the rows of a subject and never its identifier.
    """
    categories = _categories(design)
    private = {design.group, *(each.name for each in categories if _is_identifier(each, design))}
    in_table = {*design.spec.response.columns(), *design.spec.covariates()}
    for name in design.frame.columns:
        column = design.frame[name]
        if is_category(column):
            yield from _similar_labels(column, quote=name not in private)
            yield from _totals(column) if name in private else _non_answers(column)
        elif name != design.group and name in in_table:
            yield from _missing_codes(column, design)
    yield from _repeated_visits(design, table)
    yield from _heaping(design)
    yield from _only_zeros(design, categories, private)
    yield from _identifiers(design, categories)
    if (largest := np.abs(design.offset).max()) > 30:
        yield (
            f"The offset reaches {largest:,.0f}, but it is added to the log of the mean. "
            "An exposure needs its logarithm, as in offset(log(days))."
        )


def numbers_as_text(raw: pd.DataFrame, clean: pd.DataFrame, names: set[str]) -> Iterator[str]:
    """Text such as "3" may have been meant as a number or as a label: say which was taken."""
    for name in sorted(names & set(raw.columns)):
        text = not is_category(raw[name]) and pd.api.types.infer_dtype(raw[name]) == "string"
        if text and clean[name].dtype.kind == "f":
            yield (
                f"Column {name!r} holds numbers stored as text, and is used as a number. "
                f"If it is a category, write C({name})."
            )
        levels = list(clean[name].cat.categories) if text and is_category(clean[name]) else []
        if levels and all(map(_WITH_UNIT.fullmatch, levels)):
            yield (
                f"Column {name!r} looks like numbers with units, but is used as a category in "
                f"the order of its text: {first_few(map(repr, levels))}. For a number, remove the "
                f"units; for a category, write C({name}, levels=c(...))."
            )


def _non_answers(column: pd.Series) -> Iterator[str]:
    if levels := [level for level in column.cat.categories if NON_ANSWER.search(level)]:
        yield (
            f"Column {column.name!r} has levels that look like non-answers, and each is fitted as "
            f"a group. To leave them out, use missing_codes={{{column.name!r}: {levels[:5]}}}."
        )


def _totals(column: pd.Series) -> Iterator[str]:
    if levels := [level for level in column.cat.categories if TOTAL.fullmatch(level.strip())]:
        yield (
            f"Column {column.name!r} seems to label a total, not a subject, in "
            f"{name_rows(column.index[column.isin(levels)])}. If so, remove it from the data."
        )


def _similar_labels(column: pd.Series, *, quote: bool) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for level in column.cat.categories:
        bare = "".join(unicodedata.normalize("NFKC", level).split()).casefold().rstrip(".")
        alike.setdefault(bare, []).append(level)
    if groups := [each for each in alike.values() if len(each) > 1]:
        first = column.drop_duplicates()
        clashes = (
            " and ".join(map(repr, each)) if quote else name_rows(first.index[first.isin(each)])
            for each in groups[:3]
        )
        more = f"; and {len(groups) - 3} more" * (len(groups) > 3)
        yield (
            f"Column {column.name!r} has labels that differ only in case or spaces, or the like: "
            f"{'; '.join(clashes)}{more}. They are kept apart; if they are the same, spell them "
            "alike."
        )


def _missing_codes(column: pd.Series, design: Design) -> Iterator[str]:
    """A usual code is suspect if far beyond all other values, or far commoner than those near."""
    values = column.to_numpy()
    coded = np.isin(values, _CODES)
    if coded.all() or not coded.any():
        return
    # Subjects are counted, not rows, since one answer may be copied to all of a subject's rows.
    subjects = pd.Series(design.subject).groupby(values).nunique()
    others = subjects[~subjects.index.isin(_CODES)]
    seen = others.index.to_numpy(dtype=float)
    suspect = []
    for code in sorted(set(values[coded])):
        near = np.abs(seen - code) <= max(0.2 * abs(code), 3)
        if column.name in design.spec.response.columns():
            near &= seen % 5 != 0  # a heap at 100 must not hide a spike at 99
        isolated = abs(code) > 3 * seen.max() if code > 0 else seen.min() >= 0
        if isolated or subjects.loc[code] > max(2, 3 * others.to_numpy()[near].max(initial=0)):
            suspect.append(int(code))
    if suspect:
        rows = column.index[np.isin(values, suspect)]
        yield (
            f"Column {column.name!r} has a spike at {' and '.join(map(str, suspect))} that looks "
            f"like a missing code, in {name_rows(rows)}. If it is one, declare it: "
            f"missing_codes={{{column.name!r}: {suspect}}}."
        )


def _repeated_visits(design: Design, table: pd.DataFrame) -> Iterator[str]:
    """Two rows of a subject at one time or, where no column is named as a time, copied rows."""
    if design.group is None:
        return
    headers = [str(header).strip() for header in table.columns]
    times = [j for j, header in enumerate(headers) if _VISIT.fullmatch(header)]
    keys = _codes(table, times, design)
    repeated = keys.duplicated().to_numpy() & (keys >= 0).all(axis=1).to_numpy()
    same = f"the {design.group} and {' and '.join(headers[j] for j in times)}"
    if not times or repeated.mean() > 0.5 or (~repeated).sum() == len(design.subjects):
        # Equal rows arise by chance, unless some column tells a subject's other rows apart.
        if not design.frame.duplicated().any():
            return
        keys = _codes(table, list(range(len(headers))), design)
        repeated, same = keys.duplicated().to_numpy(), "every value"
        rest = keys[~repeated]
        visits = (
            j
            for j, header in enumerate(headers)
            if header.casefold() != design.response.casefold()
            and not rest.duplicated([-1, j]).any()
        )
        if len(rest) < 2 * len(design.subjects) or next(visits, None) is None:
            return
    if repeated.any():
        yield (
            f"Some visits look duplicated: {same} of an earlier row recur in "
            f"{name_rows(table.index[repeated])}. All are fitted; remove any that were "
            "entered twice."
        )


def _codes(table: pd.DataFrame, positions: list[int], design: Design) -> pd.DataFrame:
    """These columns as integers, by position, after the subject's under the name -1."""
    codes = {-1: design.subject}
    for j in positions:
        try:
            codes[j] = pd.factorize(table.iloc[:, j])[0]
        except (TypeError, NotImplementedError):  # cells that are lists say nothing of visits
            codes[j] = np.zeros(len(table), dtype=int)
    return pd.DataFrame(codes)


def _heaping(design: Design) -> Iterator[str]:
    """From 8 up about a fifth of counts end in 0 or 5. Twice that, beyond chance, is heaping."""
    large = design.y[design.y >= 8]
    n, round_ones = len(large), int((large % 5 == 0).sum())
    if round_ones > max(0.4 * n, 0.2 * n + 4.5 * np.sqrt(0.16 * n)):
        yield (
            f"The counts in {design.response!r} are heaped on round numbers: {round_ones / n:.0%} "
            f"of the {n:,} counts of 8 or more are multiples of 5, where about 20% would be "
            "expected. The model does not describe heaping, so read its reporting error with care."
        )


def _categories(design: Design) -> list[Variable]:
    variables, mean = design.spec.variables(design.frame), design.spec.mean
    nodes = dict.fromkeys(chain(*mean.fixed, *mean.random, *design.spec.rate.fixed))
    return [variables[node] for node in nodes if variables[node].levels]


def _is_identifier(category: Variable, design: Design) -> bool:
    levels = len(category.levels)
    return levels >= 20 and (levels == len(design.subjects) or levels > len(design.y) / 2)


def _identifiers(design: Design, categories: list[Variable]) -> Iterator[str]:
    for category in categories:
        if _is_identifier(category, design):
            yield (
                f"{category.name!r} is used as a category, and has {len(category.levels)} levels "
                f"in {len(design.y):,} rows. If it is an identifier or a measurement, "
                "that is probably a mistake."
            )


def _only_zeros(
    design: Design, categories: list[Variable], private: set[str | None]
) -> Iterator[str]:
    positive = design.y > 0
    if not positive.any():
        yield f"Every count in {design.response!r} is zero, so the results will reflect the prior."
        return
    empty = [
        f"{category.name}[{category.levels[k]}]"
        for category in categories
        for k in np.setdiff1d(category.values, category.values[positive])
    ]
    for terms, matrix in ((design.alpha_terms, design.X), (design.psi_terms, design.W)):
        for term, values in zip(terms, matrix.T, strict=True):
            ones = values == 1
            if ones.any() and (ones | (values == 0)).all():
                if not positive[ones].any():
                    empty.append(term if "[" in term else f"{term} = 1")
                elif not ones.all() and not positive[~ones].any() and "[" not in term:
                    empty.append(f"{term} = 0")
    for name in sorted(filter(None, private)):
        empty = [f"some levels of {name}" if f"{name}[" in term else term for term in empty]
    if empty:
        yield (
            f"Every count is zero for {first_few(dict.fromkeys(empty))}. The data set no lower "
            "limit on such a level's mean, so its estimate depends on the prior. Consider "
            "merging it with another level."
        )
