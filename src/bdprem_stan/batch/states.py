"""Tell done, running, waiting and failed tasks apart."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..errors import BdpremError, first_few, warn
from ..regressions import REGRESSIONS
from . import claims, slurm_queue
from .document import StrPath
from .folder import Folder, Task, read_json
from .slurm_queue import Job
from .truths import STUDY_KEYS

_STATES = ("done", "running", "waiting", "failed")
_ALWAYS_SHOWN = ("data", "formula", "reporting", "family", "prior", "engine")
_SHOWN_IF_GIVEN = (*list(REGRESSIONS)[2:], "recall", "out_of", "recorded", "heaping", *STUDY_KEYS)
_MOST_SHOWN = 10


class State(NamedTuple):
    """One task's state. It `is_free` if it is not done and nothing is going to run it."""

    state: str
    reason: str = ""
    log: Path | None = None
    is_free: bool = False
    converged: bool | None = None
    job: str | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Status:
    """Where a batch stood when it was looked at.

    Attributes:
        folder: The batch's folder.
        tasks: A row for each task, by its number: its settings, `state`, `converged`, the `reason`
            for its state (for a finished task, its warnings), its `log` and its Slurm `job`.

    Examples:
        >>> import pathlib, tempfile
        >>> spec = pathlib.Path(tempfile.mkdtemp(), "spec.toml")
        >>> _ = spec.write_text('''
        ... data = "builtin:epilepsy"
        ... formula = "y ~ 1"
        ... grid.family = ["bdprem", "prem"]
        ... engine = "stanli"
        ... ''')
        >>> found = bd.batch.plan(spec, spec.parent)
        >>> found.complete, found.tasks["state"].tolist()
        (False, ['waiting', 'waiting'])
    """

    folder: Path
    tasks: pd.DataFrame

    @property
    def counts(self) -> dict[str, int]:
        """The number of tasks that are done, running, waiting and failed."""
        return {state: int((self.tasks["state"] == state).sum()) for state in _STATES}

    @property
    def complete(self) -> bool:
        """Whether every task is done."""
        return self.counts["done"] == len(self.tasks)

    def __repr__(self) -> str:
        tasks = self.tasks
        counts = ", ".join(f"{count:,} {state}" for state, count in self.counts.items())
        noun = "task" if len(tasks) == 1 else "tasks"
        lines = [f"{len(tasks):,} {noun} in {self.folder}: {counts}"]
        if doubtful := list(tasks.index[tasks["converged"].eq(False).fillna(False)]):
            lines.append(f"Done but not converged: tasks {first_few(doubtful, _MOST_SHOWN)}")
        queued = tasks[(tasks["state"] == "waiting") & tasks["job"].notna()]
        arrays = queued["job"].map(lambda job: job.partition("_")[0])
        for (array, reason), group in queued.groupby([arrays, "reason"]):
            most = group["job"].value_counts().max()
            lines.append(
                f"Waiting in Slurm job {array}: {len(group):,}, packed "
                f"up to {most:,} to an element. {reason}"
            )
        failures = list(tasks[tasks["state"] == "failed"].groupby("reason", sort=False))
        for reason, group in failures[:_MOST_SHOWN]:
            lines.append(f"Failed: tasks {first_few(group.index)}. {reason!s}")
            lines += [f"  Log: {log}" for log in group["log"].dropna()[:1]]
        if len(failures) > _MOST_SHOWN:
            lines.append("There are more reasons: `bdprem batch status --all` lists every task.")
        return "\n".join(lines)


def status(out: StrPath) -> Status:
    """Read the state of each task in a batch's folder.

    Args:
        out: The batch's folder.

    Examples:
        >>> import pathlib, tempfile
        >>> spec = pathlib.Path(tempfile.mkdtemp(), "spec.toml")
        >>> _ = spec.write_text('''
        ... data = "builtin:epilepsy"
        ... formula = "y ~ 1"
        ... grid.family = ["bdprem", "prem"]
        ... engine = "stanli"
        ... ''')
        >>> _ = bd.batch.plan(spec, spec.parent)
        >>> bd.batch.status(spec.parent).counts
        {'done': 0, 'running': 0, 'waiting': 2, 'failed': 0}
    """
    folder = Folder(out)
    return status_of(folder, folder.tasks())


def status_of(folder: Folder, tasks: list[Task]) -> Status:
    """The status of these tasks."""
    table = labels(tasks)
    states = pd.DataFrame(survey(folder, tasks), table.index).drop(columns="is_free")
    states["converged"] = states["converged"].astype("boolean")
    states["log"] = states["log"].map(str, na_action="ignore")
    return Status(folder.path, table.join(states))


def labels(tasks: list[Task]) -> pd.DataFrame:
    """What each task is: its main settings, any others that vary, and its replicate and seed."""
    cells = {id(task.cell): task.cell for task in tasks}
    settings = pd.DataFrame(
        [{key: _flat(value) for key, value in cell["settings"].items()} for cell in cells.values()],
        index=list(cells),
        dtype=object,
    )
    varied = [k for k in settings if settings[k].nunique(dropna=False) > 1]
    shown = [*_ALWAYS_SHOWN, *(key for key in _SHOWN_IF_GIVEN if key in settings), *varied]
    settings = settings.reindex(columns=list(dict.fromkeys(shown)))
    settings = settings.rename(columns={"bias": "bias_formula"})  # a study's table has a `bias`
    if is_simulation := tasks[0].replicate is not None:
        settings["truth"] = [cell["truth"]["name"] for cell in cells.values()]
    table = settings.loc[[id(task.cell) for task in tasks]]
    table.index = pd.Index([task.number for task in tasks], name="task")
    if is_simulation:
        table["replicate"] = [task.replicate for task in tasks]
    if tasks[0].replicates:
        ends = (task.replicates or [0, 0] for task in tasks)
        table["replicates"] = [f"{start + 1} to {stop}" for start, stop in ends]
    table["seed"] = [task.seed for task in tasks]
    return table


def _flat(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value


def survey(folder: Folder, tasks: list[Task], *, must_know: bool = False) -> list[State]:
    """Each task's state. With `must_know`, a Slurm that does not answer is an error."""
    states = {task.id: done for task in tasks if (done := _done(folder, task))}
    left = [task for task in tasks if task.id not in states]
    jobs = slurm_queue.submitted(folder) if left else {}
    sent = [jobs[task.id] for task in left if task.id in jobs]
    try:
        queue = slurm_queue.in_queue(sent)
    except BdpremError as error:
        if must_know:
            raise
        warn(f"{error} Tasks that were sent to Slurm are taken to be still in its queue.")
        queue = {job.key: "in an unknown state" for job in sent}
    tried = {path.stem for path in folder.attempts.glob("*")}
    for task in left:
        if task.id in tried or task.id in jobs:
            state = _unfinished(folder, task, jobs.get(task.id), queue)
            states[task.id] = _done(folder, task) or state  # It may have finished meanwhile.
    return [states.get(task.id, State("waiting", is_free=True)) for task in tasks]


def _done(folder: Folder, task: Task) -> State | None:
    if (result := folder.result(task)) is None:
        return None
    warnings, converged = " ".join(result["warnings"]), result["values"]["converged"]
    return State("done", warnings, folder.log(task), converged=converged)


def _unfinished(folder: Folder, task: Task, job: Job | None, queue: dict[str, str]) -> State:
    claim, log = claims.read(folder, task), folder.log(task)
    failure = read_json(folder.attempt(task, "failed"))
    ended = job if job and job.key not in queue else None
    if claim and ended and claim["job"] == ended.key:
        reason = f"Its Slurm job {ended.ending} while it ran."
        return State("failed", reason, ended.log, is_free=True, job=ended.id)
    if claim and claim["alive"]:
        return State(
            "running", f"On {claim['host']}.", log, job=job.id if job and claim["job"] else None
        )
    if failure:
        return State("failed", failure["reason"], log, is_free=True)
    if job and not ended:
        return State("waiting", f"Its job is {queue[job.key]}.", job=job.id)
    if claim:
        return State("failed", f"The run on {claim['host']} was killed.", log, is_free=True)
    if ended and ended.id:
        reason = f"Its Slurm job {ended.ending} before it began."
        log_found = ended.log if ended.log and ended.log.exists() else None
        return State("failed", reason, log_found, is_free=True, job=ended.id)
    return State("waiting", is_free=True)
