"""Gather a batch's results into tidy tables."""

from __future__ import annotations

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ..analysis.planning.performance import performance_table
from ..errors import BdpremError, first_few, warn
from ..report.tables import write_csv
from ..runtime import atomic_path
from .document import StrPath
from .folder import Folder, Task
from .outputs import replace_tables
from .power import collected_power
from .states import labels, status_of

Results = dict[int, dict[str, Any]]
_SUMMARY = ("mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat")


def collect(out: StrPath) -> pd.DataFrame:
    """Write `results.csv`, with a row for each parameter of each finished task, and return it.

    Also writes `simulation.csv` for a simulation study and `true_counts.csv` if the spec asked for
    them. Tasks that are not done are warned of, and listed in `missing.csv`. For a spec with
    `[power]`, the table is that of `power`.

    Args:
        out: The batch's folder.

    Examples:
        >>> import pathlib, tempfile
        >>> spec = pathlib.Path(tempfile.mkdtemp(), "spec.toml")
        >>> _ = spec.write_text('''
        ... data = "builtin:epilepsy"
        ... formula = "y ~ 1"
        ... family = "prem"
        ... sampling = { engine = "stanli", cores = 1 }
        ... ''')
        >>> _ = bd.batch.run(spec, spec.parent, progress=False)
        >>> bd.batch.collect(spec.parent)["parameter"].tolist()
        ['alpha[Intercept]']
    """
    folder = Folder(out)
    tasks, results = _read(folder)
    is_power = tasks[0].replicates is not None
    table = collected_power(tasks, results) if is_power else _tidy(folder, tasks, results)
    writers: dict[str, Callable[[Path], None]] = {"results.csv": partial(write_csv, table)}
    if tasks[0].replicate is not None:
        writers["simulation.csv"] = partial(write_csv, _performance(tasks, results, False))
    if results and "true_counts" in tasks[0].cell["compute"]:
        done = [tasks[number] for number in results]
        writers["true_counts.csv"] = partial(_join_true_counts, folder, done)
    if missing := [task for task in tasks if task.number not in results]:
        writers["missing.csv"] = partial(write_csv, status_of(folder, missing).tasks)
    replace_tables(folder, writers)
    if missing:
        warn(
            f"{len(missing):,} of {len(tasks):,} tasks are not done, and so not in the results: "
            f"{first_few(task.number for task in missing)}. missing.csv says why."
        )
    doubtful = [number for number, each in results.items() if not each["values"]["converged"]]
    if doubtful and not is_power:  # whose table counts them
        warn(
            f"{len(doubtful):,} of {len(results):,} fits have not converged: "
            f"tasks {first_few(doubtful)}."
        )
    return table


def performance(out: StrPath, *, converged_only: bool = False) -> pd.DataFrame:
    """How well each model of a simulation study recovers each parameter of each truth.

    This is the table of `simulation.csv`, whose columns docs/simulation.md defines.

    Args:
        out: The batch's folder.
        converged_only: Leave out the replicates that have not converged. They are counted
            either way.

    Examples:
        >>> import pathlib, tempfile
        >>> spec = pathlib.Path(tempfile.mkdtemp(), "spec.toml")
        >>> _ = spec.write_text('''
        ... data = "builtin:epilepsy"
        ... formula = "y ~ 1"
        ... family = "prem"
        ... sampling = { engine = "stanli", cores = 1 }
        ... simulation = { replicates = 2, alpha.Intercept = 1.5 }
        ... ''')
        >>> _ = bd.batch.run(spec, spec.parent, workers=1, progress=False)
        >>> bd.batch.performance(spec.parent)[["parameter", "true_value", "used"]]
                  parameter  true_value  used
        0  alpha[Intercept]         1.5     2
    """
    tasks, results = _read(Folder(out))
    if tasks[0].replicate is None:
        raise BdpremError(
            f"The batch in {out} is no simulation study: its spec has no [simulation]."
        )
    return _performance(tasks, results, converged_only)


def _read(folder: Folder) -> tuple[list[Task], Results]:
    tasks = folder.tasks()
    return tasks, {task.number: result for task in tasks if (result := folder.result(task))}


def _estimates(tasks: list[Task], results: Results) -> pd.DataFrame:
    """A row for each parameter of those of the tasks that are done."""
    columns: dict[str, list[Any]] = {name: [] for name in ("task", "parameter", *_SUMMARY)}
    fractions: list[float | None] = []  # of missing information, with imputed copies
    for task in tasks:
        if task.number in results:
            names = task.cell["parameters"]
            columns["task"] += [task.number] * len(names)
            columns["parameter"] += names
            for name in _SUMMARY:
                columns[name] += results[task.number]["summary"][name]
            fractions += results[task.number]["summary"].get("fmi", [None] * len(names))
    table = pd.DataFrame(columns).astype({"task": int} | dict.fromkeys(_SUMMARY, float))
    return table.assign(fmi=pd.Series(fractions, dtype=float)) if any(fractions) else table


def _tidy(folder: Folder, tasks: list[Task], results: Results) -> pd.DataFrame:
    estimates = _estimates(tasks, results)
    if tasks[0].replicate is not None:
        rows = zip(estimates["task"], estimates["parameter"], strict=True)
        truth = [tasks[number].true_values.get(name) for number, name in rows]
        estimates.insert(2, "true_value", pd.Series(truth, dtype=float))
    values = pd.DataFrame([each["values"] for each in results.values()], index=list(results))
    if tasks[0].cell["keep_draws"]:
        paths = (folder.output(tasks[number], "nc").relative_to(folder.path) for number in results)
        values["fit"] = [path.as_posix() for path in paths]
    described = labels(tasks).reset_index().merge(estimates, on="task")
    return described.join(values, on="task") if results else described


def _performance(tasks: list[Task], results: Results, converged_only: bool) -> pd.DataFrame:
    cells: dict[int, list[Task]] = {}
    for task in tasks:
        cells.setdefault(id(task.cell), []).append(task)
    tables = []
    for planned in cells.values():
        done = [task for task in planned if task.number in results]
        converged = [task for task in done if results[task.number]["values"]["converged"]]
        used, cell = converged if converged_only else done, planned[0].cell
        truth = {name: planned[0].true_values.get(name) for name in cell["parameters"]}
        table = performance_table(_estimates(used, results), truth).reset_index()
        tables.append(
            table.assign(
                task=planned[0].number,
                replicates=len(planned),
                not_done=len(planned) - len(done),
                unconverged=len(done) - len(converged),
                used=len(used),
            )
        )
    described = labels(tasks).drop(columns=["replicate", "seed"]).reset_index()
    return described.merge(pd.concat(tables), on="task").drop(columns="task")


def _join_true_counts(folder: Folder, tasks: list[Task], path: Path) -> None:
    """One file after another, since together they may not fit in memory."""
    is_ascii = all(folder.output(task, "csv").read_bytes().isascii() for task in tasks)
    with (
        atomic_path(path) as scratch,
        scratch.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as joined,
    ):
        writer = csv.writer(joined)
        for task in tasks:
            with folder.output(task, "csv").open(encoding="utf-8-sig", newline="") as file:
                header = next(rows := csv.reader(file))
                if task is tasks[0]:
                    writer.writerow(["task", *header])
                writer.writerows([task.number, *row] for row in rows)
