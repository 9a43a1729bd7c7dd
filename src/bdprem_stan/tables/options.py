"""The choices by which a user settles what a file leaves open."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..errors import BdpremError, require_choice
from . import numbers


@dataclass(frozen=True)
class Options:
    """The checked keyword arguments of `read_table`, and the doubts met while reading."""

    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: int | None = None
    na_values: frozenset[str] | None = None
    labels: bool = True
    most_rows: int | None = None  # A model's limit, where the table is read for one.
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, *, na_values: Any = None, **others: Any) -> Options:
        """From the arguments as users give them, with one missing value or several."""
        if na_values is None:
            return cls(**others)
        if isinstance(na_values, str) or not isinstance(na_values, Iterable):
            na_values = [na_values]
        return cls(na_values=frozenset(str(each).strip() for each in na_values), **others)

    def __post_init__(self) -> None:
        if self.decimal is not None:
            require_choice("decimal", self.decimal, ".,")
        if self.header is not None and (type(self.header) is not int or self.header < 1):
            raise BdpremError(
                f"header={self.header!r} must be the line or row of the column names, from 1."
            )
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise BdpremError(
                    f"encoding={self.encoding!r} is not known. Common ones are 'utf-8', "
                    "'cp1252' (Western Windows), 'cp1250' (Central European) and 'mac_roman'."
                ) from None

    @cached_property
    def na_numbers(self) -> list[float]:
        """The values of those `na_values` that are numbers, since -9 may be stored as -9.0."""
        return [
            numbers.parse(word, max(numbers.proven_marks([word]), default=self.decimal or "."))
            for word in self.na_values or ()
            if numbers.is_number(word)
        ]


def option(name: str, value: object) -> str:
    """An option as it is typed in Python and on the command line."""
    return f"read_table(..., {name}={value!r}) or --{name} {value!r}"
