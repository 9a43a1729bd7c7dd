"""Draws from someone else's sampler, as a table with a row for each draw."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import BdpremError, did_you_mean, first_few, warn
from ...model.model import Model
from ...tables import read_table
from ...tables.columns import fold, name_cells

# The usual names of the bookkeeping columns, in R's posterior and coda, ArviZ and CmdStan.
_CHAIN = re.compile(r"\.?chain(__)?")
_ORDER = re.compile(r"\.?(draw|iter|iteration)(__)?")
_FEWEST, _LARGEST = 4, 1e70
_HOW = "Rename or skip a column with columns={'theirs': 'ours' or None}, or --column THEIRS=[OURS]."


@dataclass(frozen=True)
class Draws:
    """Arrays (chain, draw, quantity): every parameter, and the true counts of `rows`."""

    parameters: np.ndarray
    true_counts: np.ndarray
    rows: np.ndarray


def count_names(model: Model) -> list[str]:
    """Z[1], Z[2], ... for the rows that the model uses, in order. Only the BDPREM has them."""
    return [f"Z[{k + 1}]" for k in range(len(model.design.y) * model.composition.recall.errs)]


def read_draws(source: Any, model: Model, columns: Mapping[Any, str | None] | None) -> Draws:
    """Check a frame or a file of draws against the model, and split it into chains."""
    table = read_table(source)
    if levels := [n for n in table.index.names if _is_bookkeeping(n) and n not in table.columns]:
        table = table.reset_index(levels)
    counts = count_names(model)
    table = _renamed(table, [*model.parameter_names, *counts], columns)
    _require_columns(list(table.columns), model.parameter_names, counts)
    rows = np.flatnonzero(pd.Index(counts, dtype=object).isin(table.columns))
    values = _numbers(table[[*model.parameter_names, *(counts[k] for k in rows)]])
    parameters, true_counts = np.split(values[_chains(table)], [len(model.parameter_names)], axis=2)
    if (wrong := ((true_counts % 1 != 0) | (true_counts < 0)).any(axis=(0, 1))).any():
        named = first_few(counts[k] for k in rows[wrong])
        raise BdpremError(f"True counts are whole numbers from 0 up, but draws of {named} are not.")
    return Draws(parameters, true_counts.astype(np.int64), rows)


def _is_bookkeeping(name: object) -> bool:
    return bool(_CHAIN.fullmatch(fold(name)) or _ORDER.fullmatch(fold(name)))


def _renamed(
    table: pd.DataFrame, known: list[str], columns: Mapping[Any, str | None] | None
) -> pd.DataFrame:
    """The table under the model's names, without the columns that are to be skipped."""
    if not isinstance(columns, Mapping | None):
        raise BdpremError(
            "columns must map the table's names to the model's, such as "
            f"{{'b0': {known[0]!r}}}; got {type(columns).__name__}."
        )
    headers = [str(header).strip() for header in table.columns]
    given = {str(theirs).strip(): ours for theirs, ours in (columns or {}).items()}
    for theirs in given.keys() - set(headers):
        raise BdpremError(f"The draws have no column {theirs!r}.{did_you_mean(theirs, headers)}")
    # Letter case and spaces are forgiven wherever that leaves no doubt.
    loose = Counter(map(_loose, known))
    spelling = {_loose(name): name for name in known if loose[_loose(name)] == 1}
    names = {}
    for j, header in enumerate(headers):
        name = given.get(header, header)
        if name is not None and (_is_bookkeeping(name) or not str(name).endswith("__")):
            names[j] = spelling.get(_loose(name), str(name))
    return table.iloc[:, list(names)].set_axis(list(names.values()), axis=1)


def _loose(name: object) -> str:
    return fold(name).replace(" ", "")


def _require_columns(names: list[str], parameters: list[str], counts: list[str]) -> None:
    known, seen = {*parameters, *counts}, Counter(names)
    faults = {
        "Missing": [name for name in parameters if name not in seen],
        "Unknown": [name for name in seen if name not in known and not _is_bookkeeping(name)],
        "Given twice": [name for name, times in seen.items() if times > 1],
    }
    if found := [f"{what}: {first_few(map(repr, at), 30)}." for what, at in faults.items() if at]:
        raise BdpremError(" ".join(["The draws' columns do not match the model's.", *found, _HOW]))


def _numbers(table: pd.DataFrame) -> np.ndarray:
    values, faults = np.empty(table.shape), []
    for j, (name, column) in enumerate(table.items()):
        if column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            values[:, j] = pd.to_numeric(column.astype(str), errors="coerce").astype(float)
        if (wrong := ~(np.abs(values[:, j]) < _LARGEST)).any():
            faults.append(f"{name!r} has {name_cells(column[wrong])}")
    if faults:
        more = f"; so do {len(faults) - 10:,} more columns" if len(faults) > 10 else ""
        raise BdpremError(
            f"Every draw must be a finite number, but {'; '.join(faults[:10])}{more}. Correct or "
            "remove those rows."
        )
    return values


def _chains(table: pd.DataFrame) -> np.ndarray:
    """Row positions as (chain, draw). With no chain column the rows are one chain, in order."""
    chain = [name for name in table.columns if _CHAIN.fullmatch(fold(name))]
    order = [name for name in table.columns if _ORDER.fullmatch(fold(name))]
    codes = pd.factorize(table[chain[0]])[0] if chain else np.zeros(len(table), dtype=np.int64)
    if (codes < 0).any():
        raise BdpremError(f"Column {chain[0]!r} has {name_cells(table[chain[0]][codes < 0])}.")
    place = _numbers(table[order[:1]])[:, 0] if chain and order else np.arange(len(table))
    lengths = np.bincount(codes, minlength=1)
    if lengths.min() < _FEWEST:
        raise BdpremError(
            f"Each chain needs at least {_FEWEST} draws, one to a row, but one has {lengths.min()}."
        )
    if lengths.min() < lengths.max():
        warn(f"The chains differ in length. The last {lengths.min():,} draws of each are used.")
    return np.lexsort((place, codes))[np.cumsum(lengths)[:, None] + np.arange(-lengths.min(), 0)]
