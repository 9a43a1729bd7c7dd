"""From one row a subject and one column a visit, to one row a visit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..errors import BdpremError, first_few, joined, warn
from . import read_for_model
from .columns import distinct_labels, fold, is_category, label, locate, name_cells
from .label_meanings import meaning
from .places import has_places, mark_places
from .stacks import copy_of_each_row
from .value_labels import EITHER, attach, attach_by_visit, labels_of


def from_wide(
    data: Any,
    columns: Mapping[str, Sequence[str | None]],
    *,
    visit: str = "visit",
    visits: Sequence[str | float] | None = None,
    subject: str | None = None,
) -> pd.DataFrame:
    """Reshape a table with one row a subject into one with one row a visit.

    Args:
        data: A data frame or the path of a table.
        columns: Each new column and the wide columns that it stacks, in the order of the visits:
            `{"drinks": ["drinks_0", "drinks_6"]}`. `None` stands for a visit at which it was not
            measured. Every other column is repeated for each visit.
        visit: The name of the new column that says which visit a row is.
        visits: A label for each visit; by default, the names of the first wide columns. Text gives
            a category in this order, so the first visit is the reference. Numbers stay numbers.
        subject: The column that identifies subjects. By default it is "subject", which is made by
            numbering the rows if the table has none.

    Returns:
        A data frame whose index names where each row came from, as in "12 [drinks_6]".

    Examples:
        >>> import pandas as pd
        >>> wide = pd.DataFrame({"id": ["a", "b"], "y0": [4, 0], "y6": [2, 1]})
        >>> long = bd.from_wide(wide, {"y": ["y0", "y6"]}, visits=[0, 6], subject="id")
        >>> long[["id", "visit", "y"]].values.tolist()
        [['a', 0, 4], ['a', 6, 2], ['b', 0, 0], ['b', 6, 1]]
    """
    table = read_for_model(data)
    sources = _find_sources(table, columns)
    stacked = {position for each in sources.values() for position in each}
    kept = table.iloc[:, [j for j in range(table.shape[1]) if j not in stacked]]
    kept = _with_subject(kept, subject)
    _refuse_clashes([visit, *sources], kept.columns)

    origins = [
        [str(table.columns[j]) for j in at_visit if j is not None]
        for at_visit in zip(*sources.values(), strict=True)
    ]
    if not all(origins):
        raise BdpremError(f"Visit {origins.index([]) + 1} has no column. Leave it out of columns.")
    labels = _visit_labels([names[0] for names in origins] if visits is None else visits, origins)

    rows = np.repeat(np.arange(len(table)), len(origins))
    waves = np.tile(np.arange(len(origins)), len(table))
    long = kept.iloc[rows].reset_index(drop=True)
    long[visit] = labels[waves]
    for name, positions in sources.items():
        long[name] = _stack(table, positions).array[waves * len(table) + rows]
    repeated = {str(name): labels_of(kept, j) for j, name in enumerate(kept.columns)}
    pooled, by_visit = {}, {}
    for name, positions in sources.items():
        own = [{} if j is None else labels_of(table, j) for j in positions]
        disputed = _disputed(table, positions)
        pooled[name] = _pooled([*own, {code: code for code in disputed if disputed[code]}])
        if disputed:
            by_visit[name] = dict(zip(map(label, labels), own, strict=True))
    attach(long, repeated | pooled)
    attach_by_visit(long, visit, by_visit)
    places = ["/".join(names) for names in origins]
    index = [f"{row} [{place}]" for row in table.index for place in places]
    long = long.set_axis(pd.Index(index, name="line" if table.index.name == "line" else "row"))
    return mark_places(long) if has_places(table) else long


def _find_sources(table: pd.DataFrame, columns: Any) -> dict[str, list[int | None]]:
    """The positions of the wide columns behind each new one."""
    if not (isinstance(columns, Mapping) and columns and all(map(_is_list, columns.values()))):
        raise BdpremError(
            "columns must map each new column to a list of wide ones, as in "
            "{'drinks': ['drinks_0', 'drinks_6']}."
        )
    sources = {
        name: [None if each is None else locate(table, str(each)) for each in wide]
        for name, wide in columns.items()
    }
    if len({len(each) for each in sources.values()}) > 1 or not all(sources.values()):
        counts = first_few(f"{name!r} has {len(each)}" for name, each in sources.items())
        raise BdpremError(
            f"Each new column needs one wide column for every visit, but {counts}. Where one was "
            "not measured, write None (on the command line, nothing between the commas)."
        )
    for name, positions in sources.items():
        for position, times in Counter(positions).items():
            if position is not None and times > 1:
                raise BdpremError(
                    f"{name!r} lists the column {table.columns[position]!r} {times} times. "
                    "Each visit needs its own column."
                )
    return sources


def _is_list(value: Any) -> bool:
    """Whether this is a collection with an order."""
    return isinstance(value, Iterable) and not isinstance(value, str | set | frozenset | Mapping)


def _with_subject(kept: pd.DataFrame, subject: str | None) -> pd.DataFrame:
    copy = copy_of_each_row(kept)  # in a stack of imputed copies, each has every subject
    if subject is None and "subject" not in map(fold, kept.columns):
        kept = kept.copy()
        kept.insert(0, "subject", pd.Series(copy).groupby(copy).cumcount().to_numpy() + 1)
        return kept
    ids = kept.iloc[:, locate(kept, subject or "subject")]
    pairs = pd.DataFrame({"copy": copy, "subject": ids.array})
    repeated = pairs.duplicated(keep=False).to_numpy() & ids.notna().to_numpy()
    if repeated.any():
        raise BdpremError(
            f"Wide data have one row a subject, but {ids.name!r} repeats: "
            f"{name_cells(ids[repeated])}. Correct it, or name another column as the subject."
        )
    return kept


def _refuse_clashes(new: list[str], old: pd.Index) -> None:
    taken = set(map(fold, old))
    for name in new:
        if fold(name) in taken:
            raise BdpremError(
                f"The long table would have two columns called {name!r}. Give the new one another "
                "name (for the visit's column, with visit= or --visit)."
            )
        taken.add(fold(name))


def _visit_labels(visits: Any, origins: list[list[str]]) -> Any:
    labels = list(visits) if _is_list(visits) else [visits]
    if len(labels) != len(origins) or len({fold(each) for each in labels} - {""}) != len(labels):
        raise BdpremError(
            f"visits must be {len(origins)} different labels, one for each of "
            f"{first_few(names[0] for names in origins)}, but it is {visits!r}."
        )
    if all(isinstance(each, Real) for each in labels):
        return np.array(labels)
    words = [str(each) for each in labels]
    return pd.Categorical(words, categories=words)


def _stack(table: pd.DataFrame, positions: list[int | None]) -> pd.Series:
    """The wide columns end to end. An empty one has no say in the type of the result."""
    size = len(table)
    parts = [
        table.iloc[:, j].set_axis(pd.RangeIndex(k * size, (k + 1) * size))
        for k, j in enumerate(positions)
        if j is not None and table.iloc[:, j].notna().any()
    ]
    if parts and all(map(is_category, parts)):
        levels = _merge_orders([list(part.cat.categories) for part in parts])
        parts = [part.cat.set_categories(levels, ordered=False) for part in parts]
    elif any(map(is_category, parts)) and (bare := [p for p in parts if p.dtype.kind in "biuf"]):
        labelled = next(filter(is_category, parts))
        if labelled.cat.categories.dtype.kind not in "biuf":
            raise BdpremError(
                f"{labelled.name!r} holds labels but {bare[0].name!r} holds numbers, so they "
                "cannot be stacked. Label every value in both, or read the codes with "
                "read_table(..., labels=False) or --no-labels."
            )
    whole = pd.concat(parts) if parts else pd.Series(dtype=float)
    return whole.reindex(pd.RangeIndex(size * len(positions)))


def _pooled(labels: list[dict[str, str]]) -> dict[str, str]:
    """The labels of the stacked columns. A code that has several is given them all."""
    merged: dict[str, dict[str, None]] = {}
    for each in labels:
        for code, text in each.items():
            merged.setdefault(code, {})[text] = None
    return {code: EITHER.join(texts) for code, texts in merged.items()}


def _disputed(table: pd.DataFrame, positions: Sequence[int | None]) -> dict[str, bool]:
    """The codes whose meaning differs between visits, and whether one leaves each unlabelled."""
    numeric = [j for j in positions if j is not None and table.dtypes.iloc[j].kind in "iuf"]
    labels = {j: labels_of(table, j) for j in numeric}
    if not any(labels.values()):
        return {}
    seen = {j: set(distinct_labels(table.iloc[:, j])[1]) for j in numeric}
    found, examples = {}, []
    for code in _pooled(list(labels.values())):
        texts = {j: labels[j].get(code) for j in numeric if code in seen[j] or code in labels[j]}
        meanings = {meaning(code, text): j for j, text in reversed(texts.items())}
        if len(meanings) > 1 and any(code in seen[j] for j in numeric):
            found[code] = None in texts.values()
            uses = (
                f"{repr(texts[j]) if texts[j] else 'unlabelled'} in {table.columns[j]!r}"
                for j in sorted(meanings.values())
            )
            examples.append(f"{code} is {joined(uses)}")
    if examples:
        warn(
            f"The value labels differ between visits: {'; '.join(examples[:3])}. interval() reads "
            "each visit by its own labels, and takes a code with no label as the count itself, but "
            "missing_codes holds for every visit. If that is not what you mean, recode or label "
            "the wide columns first."
        )
    return found


def _merge_orders(orders: list[list[Any]]) -> list[Any]:
    """One order that agrees with each visit's, though a visit may lack some levels."""
    seen = list(dict.fromkeys(level for order in orders for level in order))
    sorter: TopologicalSorter[Any] = TopologicalSorter(dict.fromkeys(seen, ()))
    for order in orders:
        for before, after in pairwise(order):
            sorter.add(after, before)
    try:
        return list(sorter.static_order())
    except CycleError:
        return seen
