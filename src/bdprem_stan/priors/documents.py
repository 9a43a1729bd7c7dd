"""Read the TOML of a prior file or a batch's spec, and say where in it an error lies."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import BdpremError

_STRINGS_AND_COMMENTS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|#.*""")
_QUOTING = (
    'Text goes in straight double quotes, as does a key such as "arm[telephone]" or "Month 3", '
    "and paths use forward slashes."
)


@contextmanager
def blaming(where: str) -> Iterator[None]:
    """Say where an error arose."""
    try:
        yield
    except BdpremError as error:
        raise BdpremError(f"{where}: {error}") from None


def read_toml(path: Path, kind: str, megabytes: int) -> dict[str, Any]:
    """The tables of a file of this kind, which is no larger than this."""
    try:
        with path.open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise BdpremError(f"It cannot be read: {error.strerror or error}.") from None
    if len(content) > megabytes * 2**20:
        raise BdpremError(f"It is larger than {megabytes} MB, so it is no {kind}.")
    try:
        wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise BdpremError("It is not Unicode text. Save it as UTF-8.") from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        advice = _code_fence(text) or _stray_character(text, str(error)) or _QUOTING
        raise BdpremError(f"It is not valid TOML: {error}. {advice}") from None


def _code_fence(text: str) -> str | None:
    if re.search(r"(?m)^\s*(```|~~~)", text):
        return "Delete the lines that start with ``` or ~~~, which mark code in a document."
    return None


def _stray_character(text: str, error: str) -> str | None:
    """Advice on a character that word processors put in, if the faulty line has one."""
    lines, place = text.split("\n"), re.search(r"at line (\d+), column (\d+)", error)
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1]
    at_fault = line[int(place[2]) - 1 :][:1] if place else ""
    for character in at_fault + _STRINGS_AND_COMMENTS.sub("", line):
        if remedy := _remedy(character):
            name = unicodedata.name(character, "control character").lower()
            return (
                f"Line {number} has the character U+{ord(character):04X} ({name}), which often "
                f"comes with text copied from a document or a web page. {remedy}"
            )
    return None


def _remedy(character: str) -> str | None:
    kind, plain = unicodedata.category(character), unicodedata.normalize("NFKC", character)
    if character == "\t" or " " <= character <= "~":
        return None
    if kind == "Zs":
        return "It only looks like a space: type an ordinary one, or inside a number delete it."
    if kind[0] in "CZ" or kind == "Mn":
        return "It may be invisible: delete it, or type the line again."
    if kind == "Pd" or character == "\N{MINUS SIGN}":
        return "Type a plain - in its place."
    if re.search("QUOTATION|PRIME|APOSTROPHE|ACCENT", unicodedata.name(character, "")):
        return 'Type straight double quotes (") in place of typographic ones.'
    if plain.isascii():
        return f"Type a plain {plain} in its place."
    return None if kind[0] == "L" else "It can stand only in quoted text or a comment."
