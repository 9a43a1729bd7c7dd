"""Name what has changed between a folder's plan and a new one."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from ..errors import BdpremError, first_few
from ..prior.frozen import digest
from .folder import POWER, Folder, tasks_of
from .software import software_changes

Record = dict[str, Any]


def refuse_changes(folder: Folder, new: Record, models: dict[str, Record]) -> None:
    """Stop if the new plan, with these models, would leave out a finished task."""
    old, kept = folder.read_manifest(), {task["id"] for task in new["tasks"]}
    lost = [task for task in tasks_of(old) if task.id not in kept and folder.result(task)]
    if not lost:
        return
    before = lost[0].cell
    after = min(new["cells"], key=lambda cell: len(_settings_changed(before, cell)))
    software = software_changes(before["versions"], after["versions"])
    changes = [
        f"the file {name}"
        for name, now in new["files"].items()
        if old["files"].get(name, now) != now
    ]
    if old["seed"] != new["seed"]:
        changes.append("seed")
    changes += _settings_changed(before, after)
    changes = software + (changes or _model_changed(folder, before, models[after["model"]]))
    reinstall = "To add to them, install what they were made with. " if software else ""
    raise BdpremError(
        f"{folder.path} holds {len(lost):,} finished tasks that no longer match the "
        f"{'installed software' if software else 'spec'}. Changed: "
        f"{first_few(changes, 8) or 'the number of replicates, or a model'}. They can still be "
        f"collected. {reinstall}"
        "Use another --out, or --accept-changes (accept_changes=True) to set those results aside "
        "and run what is new."
    )


def _settings_changed(old_cell: Record, new_cell: Record) -> list[str]:
    before, after = _comparable(old_cell), _comparable(new_cell)
    return [
        f"{key} ({before.get(key)!r:.60} is now {after.get(key)!r:.60})"
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _comparable(cell: Record) -> Record:
    truth = cell["truth"] or {"name": None, "model": {}, "values": {}}
    return {
        **cell["settings"],
        **{key: cell[POWER][key] for key in ("column", "arms", "visit") if POWER in cell},
        **{key: cell[key] for key in ("compute", "keep_draws", "level")},
        **{
            f"the truth's {key}": value for key, value in (truth["model"] | truth["values"]).items()
        },
        "the truth's name": truth["name"],
    }


def _model_changed(folder: Folder, cell: Record, now: Record) -> list[str]:
    """What the same spec and files now give otherwise."""
    words = {
        "prior": f"the prior that {cell['settings'].get('prior', 'the fit')!r} gives",
        "design": "how the data are read and coded",
    }
    with suppress(BdpremError):
        before = folder.read_model(cell["model"]).to_record()
        return [text for key, text in words.items() if digest(before[key]) != digest(now[key])]
    return []
