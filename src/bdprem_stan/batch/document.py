"""Read a spec's TOML, and check the keys and types of its tables."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..engines.keywords import advice_for
from ..errors import BdpremError, did_you_mean
from ..priors.documents import read_toml

Types = Mapping[str, tuple[type, ...]]
StrPath = str | os.PathLike[str]

_MOST_MEGABYTES, _DEEPEST = 4, 8
_IN_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a decimal number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


def read_document(path: Path) -> dict[str, Any]:
    """The file's tables, holding only values that JSON can."""
    document = read_toml(path, "spec", _MOST_MEGABYTES)
    _require_plain(document, ())
    return document


def _require_plain(value: Any, keys: tuple[str, ...]) -> None:
    where = ".".join(key for key in keys if key)
    if len(keys) > _DEEPEST:
        raise BdpremError(f"{where:.200} is nested more deeply than anything in a spec.")
    if isinstance(value, dict):
        for key, item in value.items():
            _require_plain(item, (*keys, key))
    elif isinstance(value, list):
        for item in value:
            _require_plain(item, (*keys, ""))
    elif type(value) not in _IN_WORDS:
        raise BdpremError(f"{where} is a date or a time. Put it in quotes.")
    elif not isinstance(value, str) and (abs(value) >= 2**63 or math.isnan(value)):
        raise BdpremError(f"{where} must be a finite number of at most 18 digits.")


def check_table(table: Mapping[str, Any], types: Types, prefix: str = "") -> None:
    """Refuse an unknown key, or a value of the wrong type."""
    for key, value in table.items():
        if key not in types:
            advice = advice_for(key, "key") if prefix in ("", "sampling.", "grid.") else None
            hint = f" {advice}" if advice and key != "family" else did_you_mean(key, types, 0.7)
            shown = key if key.isprintable() else repr(key)
            raise BdpremError(f"{prefix}{shown} is not a known key.{hint}")
        if type(value) not in types[key]:
            wanted = " or ".join(_IN_WORDS[kind] for kind in types[key])
            raise BdpremError(f"{prefix}{key} must be {wanted}; got {value!r:.80}.")


def require_positive(name: str, value: Any) -> None:
    """Refuse a count that is given and is not 1 or more."""
    if value is not None and (type(value) is not int or value < 1):
        raise BdpremError(f"{name} must be a whole number from 1 up; got {value!r}.")
