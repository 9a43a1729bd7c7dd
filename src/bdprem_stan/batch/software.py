"""Tell one state of this package's code from another, which a version number does not."""

from __future__ import annotations

import hashlib
from collections import defaultdict
from pathlib import Path
from typing import Any

from ..programs.assembly import STAN_DIR

_PACKAGE = Path(__file__).parents[1]
_PREFIX = "code:"
_ONLY_SHOW = ("cli", "plots", "report")  # No task's numbers come from these.


def code_digests() -> dict[str, str]:
    """A hash of each part of the package as it now is on disk, however it was installed."""
    files = {path.relative_to(_PACKAGE): path for path in _PACKAGE.rglob("[!.]*.py")}
    files |= {"stan" / path.relative_to(STAN_DIR): path for path in STAN_DIR.rglob("[!.]*.stan")}
    parts: dict[str, Any] = defaultdict(hashlib.sha256)
    for name in sorted(files, key=Path.as_posix):
        part = name.parts[0].removesuffix(".py")
        if part not in _ONLY_SHOW and not any(each.startswith(".") for each in name.parts):
            text = files[name].read_bytes().replace(b"\r\n", b"\n")
            parts[part].update(name.as_posix().encode() + b"\0" + text + b"\0")
    return {_PREFIX + part: found.hexdigest()[:12] for part, found in parts.items()}


def software_changes(before: dict[str, str], now: dict[str, str]) -> list[str]:
    """In words, how two records of versions and code differ."""
    changes = [
        f"the version of {name} ({before[name]!r} is now {now[name]!r})"
        for name in before
        if not name.startswith(_PREFIX) and now.get(name, before[name]) != before[name]
    ]
    parts = [
        name.removeprefix(_PREFIX)
        for name in before | now
        if name.startswith(_PREFIX) and before.get(name) != now.get(name)
    ]
    if not any(name.startswith(_PREFIX) for name in before):
        changes.append("the code of bdprem-stan (an earlier one made the plan)")
    elif parts:
        changes.append(f"the code of bdprem-stan (in {', '.join(parts)})")
    return changes
