"""A batch's folder, its manifest and its tasks.

    manifest.json            the plan: hashes of files and code, versions, settings and seeds
    collected.json           the hash of each table that `collect` wrote
    models/HASH.json         each model, with its rows and its prior
    tasks/ID.json            a task's result, written last: the task is done when this is there
    tasks/ID.nc, ID.csv      its draws and its true counts, if asked for
    attempts/ID.running      who is running it
    attempts/ID.failed       why it failed
    logs/ID.log              what it printed
    slurm/                   submissions and their logs

A task's ID is a hash of all that decides its result, so a result never stands for another task.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import BdpremError
from ..model.model import Model
from ..prior.frozen import digest
from ..runtime import as_path, atomic_path, file_lock, remedy
from .document import StrPath

# A cell has its own true values where the truth's do not match its parameters by name. That takes
# version 2. A table of power takes version 3, and any other plan is written as version 1.
FORMAT, TRUE_VALUES, POWER = 3, "true_values", "power"


def read_json(path: Path) -> dict[str, Any] | None:
    """A file's record, or None if there is no whole one."""
    try:
        record = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError, RecursionError):
        return None
    except OSError as error:
        raise BdpremError(f"Could not read {path}: {error.strerror or error}.") from error
    return record if isinstance(record, dict) else None


def write_json(path: Path, record: object) -> None:
    """Write a record whole or not at all."""
    with atomic_path(path) as scratch:
        scratch.write_text(json.dumps(record) + "\n", encoding="ascii")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Explain a failure to write in a folder."""
    try:
        yield
    except OSError as error:
        raise BdpremError(
            f"Could not write in {path}: {error.strerror or error}. Finished tasks are kept. "
            f"{remedy(error, Path(error.filename or path))} Then run again."
        ) from error


@dataclass(frozen=True)
class Task:
    """One fit. Its `cell` holds what it shares with the other replicates of its settings."""

    number: int
    id: str
    cell: dict[str, Any]
    replicate: int | None
    seed: int
    data_seed: int | None
    replicates: list[int] | None = None  # for a table of power, the ends of its range of them

    @property
    def true_values(self) -> dict[str, float]:
        """In a simulation study, those of its parameters that have one."""
        return self.cell.get(TRUE_VALUES, self.cell["truth"]["values"])


class Folder:
    """The paths in a batch's folder."""

    def __init__(self, path: StrPath) -> None:
        self.path = as_path(path).absolute()
        self.manifest = self.path / "manifest.json"
        self.collected = self.path / "collected.json"
        self.attempts = self.path / "attempts"
        self.slurm = self.path / "slurm"

    def model(self, name: str) -> Path:
        return self.path / f"models/{name}.json"

    def output(self, task: Task, kind: str = "json") -> Path:
        return self.path / f"tasks/{task.id}.{kind}"

    def attempt(self, task: Task, kind: str) -> Path:
        return self.attempts / f"{task.id}.{kind}"

    def log(self, task: Task) -> Path:
        return self.path / f"logs/{task.id}.log"

    def result(self, task: Task) -> dict[str, Any] | None:
        """The task's result, if it and the files that go with it are all there."""
        record = read_json(self.output(task))
        if record is None or record.get("id") != task.id:
            return None
        for kind, size in record["files"].items():
            path = self.output(task, kind)
            if not path.exists() or path.stat().st_size != size:
                return None
        return record

    def read_manifest(self) -> dict[str, Any]:
        """The plan."""
        record = read_json(self.manifest)
        if record is None and not self.manifest.exists():
            raise BdpremError(
                f"{self.path} holds no batch. Give the folder that was --out of `bdprem batch run`."
            )
        is_ours = record is not None and record.get("format") == "bdprem-stan batch"
        if record is None or not is_ours or not record.keys() >= {"version", "cells", "tasks"}:
            raise BdpremError(
                f"{self.manifest} is damaged, or is not a batch's. If this is a batch's folder, "
                "delete that file and run the spec again: finished tasks are kept."
            )
        if record["version"] not in range(1, FORMAT + 1):
            raise BdpremError(f"{self.path} was made by a newer bdprem-stan. Upgrade to read it.")
        return record

    def read_model(self, name: str) -> Model:
        """A model of the plan."""
        record = read_json(self.model(name))
        if record is None or digest(record) != name:
            raise BdpremError(f"{self.model(name)} is damaged or gone. Delete it and run again.")
        return Model.from_record(record)

    def tasks(self) -> list[Task]:
        """The tasks of the plan."""
        return tasks_of(self.read_manifest())

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs from planning or submitting in this folder meanwhile."""
        with ExitStack() as stack:
            with writing(self.path):
                self.path.mkdir(parents=True, exist_ok=True)
                stack.enter_context(file_lock(self.path / ".lock"))
            yield


def tasks_of(manifest: dict[str, Any]) -> list[Task]:
    """The tasks of a manifest, in order."""
    cells = manifest["cells"]
    return [
        Task(number, **(task | {"cell": cells[task["cell"]]}))
        for number, task in enumerate(manifest["tasks"])
    ]
