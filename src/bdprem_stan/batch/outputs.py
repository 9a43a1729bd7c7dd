"""The tables that a batch writes beside the user's own files, and which files are the batch's."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from ..errors import BdpremError
from ..runtime import require_replaceable
from .folder import Folder, read_json, write_json, writing
from .models import file_digest

NAMES = ("results.csv", "simulation.csv", "true_counts.csv", "missing.csv")


def require_room(folder: Folder, inputs: Iterable[Path]) -> None:
    """Refuse a folder in which a table would take the place of an input or of another file."""
    read, written = {os.path.realpath(path) for path in inputs}, _written(folder)
    for path in (folder.path / name for name in NAMES):
        if os.path.realpath(path) in read:
            raise BdpremError(
                f"The spec reads {path}, and the batch needs that name for its results. Use "
                "another --out, or rename the file."
            )
        if os.path.lexists(path) and path.name not in written:
            raise _in_the_way(path)


def replace_tables(folder: Folder, writers: Mapping[str, Callable[[Path], None]]) -> None:
    """Write these tables and remove stale ones, touching only files as the batch left them."""
    with folder.locked():
        written = _written(folder)
        own = {name for name in NAMES if written.get(name, "") == file_digest(folder.path / name)}
        for name in writers:
            if name not in own and os.path.lexists(folder.path / name):
                raise _in_the_way(folder.path / name)
        require_replaceable(folder.path / name for name in sorted(own))  # or old and new would mix
        for name in NAMES:
            path = folder.path / name
            if name in writers:
                writers[name](path)
                written[name] = file_digest(path)
            elif name in own:
                with writing(folder.path):
                    path.unlink()
                del written[name]
            else:
                continue
            write_json(folder.collected, {"version": 1, "files": written})


def _written(folder: Folder) -> dict[str, str | None]:
    return (read_json(folder.collected) or {}).get("files", {})


def _in_the_way(path: Path) -> BdpremError:
    return BdpremError(
        f"The batch needs the name {path} for its results, but did not write the file that is "
        "there, or it has been edited since. Move or rename that file."
    )
