"""Read a spec's TOML, and check the keys and types of its tables."""

from __future__ import annotations

import math
import os
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import BdpremError, did_you_mean

Types = Mapping[str, tuple[type, ...]]
StrPath = str | os.PathLike[str]

_LARGEST_FILE, _DEEPEST = 4 * 2**20, 8
_IN_WORDS = {
    str: "text in quotes",
    int: "a whole number",
    float: "a decimal number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except BdpremError as error:
        raise BdpremError(f"{where}: {error}") from None


def as_path(path: StrPath, base: StrPath = ".") -> Path:
    """The absolute form of a path that may be relative to `base` or begin with ~."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise BdpremError(f"Expected a path; got {path!r:.80}.")
    return Path(base, os.path.expanduser(path)).absolute()  # noqa: PTH111 (takes ~nobody too)


def read_document(path: Path) -> dict[str, Any]:
    """The file's tables, holding only values that JSON can."""
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise BdpremError(f"It cannot be read: {error.strerror or error}.") from None
    if len(content) > _LARGEST_FILE:
        raise BdpremError(f"It is larger than {_LARGEST_FILE >> 20} MB, so it is no spec.")
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise BdpremError("It is not Unicode text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise BdpremError(
            f"It is not valid TOML: {error}. Text goes in straight double quotes, as does a key "
            'such as "Month 3", and paths use forward slashes.'
        ) from None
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
            raise BdpremError(f"{prefix}{key} is not a known key.{did_you_mean(key, types)}")
        if type(value) not in types[key]:
            wanted = " or ".join(_IN_WORDS[kind] for kind in types[key])
            raise BdpremError(f"{prefix}{key} must be {wanted}; got {value!r:.80}.")


def require_positive(name: str, value: Any) -> None:
    """Refuse a count that is given and is not 1 or more."""
    if value is not None and (type(value) is not int or value < 1):
        raise BdpremError(f"{name} must be a whole number from 1 up; got {value!r}.")
