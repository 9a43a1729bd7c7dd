"""The design of the paper's CLEAR analysis, with the terms of its Tables 1 and 2."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import BdpremError
from ..formulas.syntax import quote
from ..tables.columns import fold, from_codes, label, name_cells, to_category

COLUMNS = ("subject", "month", "arm", "idu", "msm", "casual", "trade", "partners")
ARMS = ("control", "in-person", "telephone")
MONTHS = (0, 3, 6, 9, 15)
REFERENCES = {"arm": "control", "month": "0"}

_FOLLOW_UP = MONTHS[1:]
_TREATED = {"I": ("in-person",), "T": ("telephone",)}
_FLAGS = ("idu", "msm", "casual", "trade")

_Rules = dict[str, dict[str, tuple[object, ...]]]
_MEAN: _Rules = {
    **{flag.upper(): {flag: (1,)} for flag in _FLAGS},
    **{f"Month {month}": {"month": (month,)} for month in _FOLLOW_UP},
    **{
        f"{letter}*Month {month}": {"arm": arm, "month": (month,)}
        for letter, arm in _TREATED.items()
        for month in _FOLLOW_UP
    },
}
INDICATORS: _Rules = {
    **_MEAN,
    "PB": {"month": _FOLLOW_UP},
    **{f"PB*{letter}": {"arm": arm, "month": _FOLLOW_UP} for letter, arm in _TREATED.items()},
}
"""Each term is 1 in the rows where all its columns have one of the values listed."""

FORMULA = f"partners ~ {' + '.join(map(quote, _MEAN))} + (1 | subject)"
REPORTING = "~ PB + `PB*I` + `PB*T` + CASUAL + TRADE"

_YES_NO = {"0": 0, "1": 1, "no": 0, "yes": 1, "false": 0, "true": 1}
_SPELLINGS = {
    "arm": {"c": 0, "i": 1, "t": 2, "in_person": 1, "in person": 1}
    | {arm: k for k, arm in enumerate(ARMS)},
    "month": {label(month): month for month in MONTHS},
    **dict.fromkeys(_FLAGS, _YES_NO),
}
_WANTED = {"arm": "control, in-person or telephone (or C, I or T)", "month": "0, 3, 6, 9 or 15"}
COVARIATES = tuple(_SPELLINGS)


def require_columns(table: pd.DataFrame) -> None:
    """Explain what is needed to someone who gave neither a formula nor the paper's columns."""
    present = set(map(fold, table.columns))
    if absent := [name for name in COLUMNS if name not in present]:
        raise BdpremError(
            f"With no formula the paper's design is used, but the data lack its columns "
            f"{', '.join(absent)}. For another study give a formula, such as "
            "'visits ~ arm * wave + (1 | person)'."
        )


def to_standard(column: pd.Series) -> pd.Series:
    """One of the paper's covariates, in its standard spelling."""
    name, labels = str(column.name), to_category(column).cat
    known = [_SPELLINGS[name].get(fold(text).removesuffix(".0"), -1) for text in labels.categories]
    values = pd.Series(known, dtype="int64").to_numpy()[labels.codes.to_numpy()]
    if (values < 0).any():
        raise BdpremError(
            f"In the paper's design {name!r} is {_WANTED.get(name, '0 or 1')}, but the data have "
            f"{name_cells(column[values < 0])}. Correct them, or give a formula of your own."
        )
    if name == "arm":
        return from_codes(values, ARMS, column)
    return pd.Series(values, column.index, name=name)


def with_indicators(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame, and a column for each of the paper's terms that its columns determine."""
    names = {name for rule in INDICATORS.values() for name in rule if name in frame}
    own = {name: frame[name].to_numpy() for name in names}
    added = {
        term: np.all(
            [np.isin(own[name], np.array(values)) for name, values in rule.items()], axis=0
        )
        for term, rule in INDICATORS.items()
        if names >= rule.keys()
    }
    rest = frame.drop(columns=list(added), errors="ignore")
    return pd.concat([rest, pd.DataFrame(added, frame.index)], axis=1)
