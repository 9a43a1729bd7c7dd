"""Read the TOML of a prior file or a batch's spec, and say where in it an error lies."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import BdpremError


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
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError:
        raise BdpremError("It is not Unicode text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise BdpremError(
            f"It is not valid TOML: {error}. Text goes in straight double quotes, as does a key "
            'such as "arm[telephone]" or "Month 3", and paths use forward slashes.'
        ) from None
