"""Which rows are in a domain."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...errors import BdpremError, first_few
from ...formulas.functions import check_calls
from ...formulas.syntax import parse, quote
from ...formulas.variables import Variables, is_logical
from ...tables import columns
from ...tables.missing import codes_by_column, complete_rows

_TRUE, _FALSE = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}


def in_domain(
    table: pd.DataFrame, domain: str, missing_codes: object
) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are in it, and those of which that is not known."""
    is_column = columns.fold(domain) in map(columns.fold, table.columns)
    if is_column:
        names = [domain]
    else:
        check_calls(condition := parse(domain))
        names = list(dict.fromkeys(condition.columns()))
    codes = codes_by_column(missing_codes, table, names, ())
    raw, known, _ = complete_rows(table, names, codes, refusal=None)
    inside = np.zeros(len(table), dtype=bool)
    if is_column or condition.kind == "name":
        inside[known] = _truths(raw[names[0]])
    elif not is_logical(condition, set()):
        raise BdpremError(
            f'The domain {domain!r} is neither a column nor a condition such as "age >= 65".'
        )
    elif known.any():
        clean = {name: columns.to_plain(raw[name], labels_wanted=False).array for name in names}
        variables = Variables(pd.DataFrame(clean, raw.index), {}, learning=True)
        inside[known] = variables.column(condition) != 0
    if not inside.any():
        raise BdpremError(f"No row is in the domain {domain!r}.")
    return inside, ~known


def _truths(column: pd.Series) -> np.ndarray:
    codes, labels = columns.distinct_labels(column)
    words = [columns.fold(label).removesuffix(".0") for label in labels]
    if not set(words) <= _TRUE | _FALSE:
        example = labels[0] if column.dtype.kind in "iuf" else repr(labels[0])
        raise BdpremError(
            f"The domain {column.name!r} must be true or false, or 1 or 0, but holds "
            f"{first_few(map(repr, labels))}. Give a condition, such as "
            f'"{quote(str(column.name))} == {example}".'
        )
    return np.array([word in _TRUE for word in words], dtype=bool)[codes]
