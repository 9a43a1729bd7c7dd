"""The one error and the warnings that a user meets, and helpers for wording them."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable
from inspect import currentframe

_OURS = ("bdprem_stan", "contextlib")  # the second holds the frames of our decorators


class BdpremError(ValueError):
    """Something the user can put right. The message says what and how.

    Examples:
        >>> try:
        ...     bd.Model(epil, "y ~ agee")
        ... except bd.BdpremError as error:
        ...     print("Did you mean 'age'?" in str(error))
        True
    """


class BdpremWarning(UserWarning):
    """A result was given, but there is a reason to look twice.

    Examples:
        To make a script stop at any such warning:

        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=bd.BdpremWarning):
        ...     model = bd.Model(epil, "y ~ trt + (1 | subject)")
    """


def warn(message: str) -> None:
    """Issue a `BdpremWarning` that points at the first caller outside this package."""
    frame, level = currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BdpremWarning, stacklevel=level)


def first_few(items: Iterable[object], most: int = 5) -> str:
    """List the first items and count the rest: 'a, b, c and 4 more'."""
    listed = list(items)
    shown = ", ".join(str(item) for item in listed[:most])
    return shown if len(listed) <= most else f"{shown} and {len(listed) - most:,} more"


def sentence_case(text: str) -> str:
    """The text with a capital first letter, and the others as they are."""
    return text[:1].upper() + text[1:]


def joined(items: Iterable[str]) -> str:
    """'a, b and c'."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last


def did_you_mean(name: object, choices: Iterable[object], likeness: float = 0.5) -> str:
    """A sentence, with a leading space, offering a choice that is this like, or listing them."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=likeness)
    if nearest:
        return f" Did you mean {by_folded[nearest[0]]!r}?"
    return f" The choices are {first_few(map(repr, by_folded.values()), 12)}." if by_folded else ""


def require_choice(argument: str, value: object, choices: Iterable[str]) -> None:
    """Refuse an argument that is not one of its named choices."""
    listed = list(choices)
    if not isinstance(value, str) or value not in listed:
        raise BdpremError(
            f"{argument}={value!r} is not known. Use one of {', '.join(map(repr, listed))}."
        )


def quietly() -> warnings.catch_warnings[None]:
    """For calls whose notices are given elsewhere, or concern something that is not shown."""
    return warnings.catch_warnings(action="ignore", category=BdpremWarning)
