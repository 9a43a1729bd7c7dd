"""A table of power as a batch: each task is a few replicates of one of its rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from .. import limits
from ..analysis.planning.power import power_table
from ..analysis.planning.trials import Outcome, Scenario, Trials, shares_of
from ..errors import BdpremError
from ..fit.fit import load_fit
from ..prior.frozen import digest
from ..runtime import as_path
from .folder import POWER, Folder, Task
from .models import file_digest
from .spec import Spec

Record = dict[str, Any]


def power_plan(spec: Spec, versions: Callable[[str], Record]) -> tuple[Record, Record]:
    """The manifest's own entries, and the records of its models by their names."""
    assert spec.power is not None
    asked, (sampling,) = dict(spec.power), spec.settings
    name = asked.pop("fit")
    path = spec.base / as_path(name)
    if path.is_dir():
        name, path = f"{name}/fit.nc", path / "fit.nc"
    shares = list(shares_of(asked.pop("replicates")))
    axes = [asked.pop(key, None) for key in Scenario._fields]
    trials = Trials.like(load_fit(path), **asked, sampling=sampling)
    planned = trials.scenarios(*axes)
    if len(planned) * len(shares) > limits.MAX_TASKS:
        raise BdpremError(f"It asks for over {limits.MAX_TASKS:,} tasks. Use fewer replicates.")
    # The second is only for its Stan program, which the trials' records or bands may change.
    models = [trials.model.to_record(), trials.simulated(planned[-1], 0).to_record()]
    shared: Record = {
        "truth": None,
        "compute": [],
        "keep_draws": False,
        "level": trials.level,
        "versions": versions(trials.sampling["engine"]),
        POWER: trials.to_record() | {"model": digest(models[0])},
    }
    about = {"data": name, "formula": trials.model.design.formula, "family": trials.model.family}
    cells = [shared | {"settings": about | trials.sampling | each._asdict()} for each in planned]
    tasks = [
        {
            "id": digest([cell, share.start, share.stop])[:20],
            "cell": number,
            "replicate": None,
            "replicates": [share.start, share.stop],
            "seed": trials.seed,
            "data_seed": None,
        }
        for share in shares  # outermost, so that more of them renumber nothing
        for number, cell in enumerate(cells)
    ]
    records = {digest(model): model for model in models}
    manifest = {
        "version": 3,
        "seed": trials.seed,
        "files": {name: file_digest(path)},
        "auto_engine": None,
        "notices": [],
        "models": list(records),
        "cells": [cell | {"model": digest(models[1])} for cell in cells],
        "tasks": tasks,
    }
    return manifest, records


def _scenario(task: Task) -> Scenario:
    return Scenario(*(task.cell["settings"][key] for key in Scenario._fields))


def run_replicates(folder: Folder, task: Task) -> Record:
    """A task's result."""
    assert task.replicates is not None
    stored = task.cell[POWER]
    trials = Trials(**stored | {"model": folder.read_model(stored["model"])})
    outcomes = trials.run(_scenario(task), range(*task.replicates))
    values = {"converged": all(each.converged for each in outcomes)}
    return {"id": task.id, "outcomes": outcomes, "values": values, "warnings": [], "files": {}}


def collected_power(tasks: list[Task], results: dict[int, Record]) -> pd.DataFrame:
    """The table of `power`, from the replicates that are done."""
    outcomes: dict[Scenario, list[Outcome]] = {_scenario(task): [] for task in tasks}
    for number, result in results.items():
        outcomes[_scenario(tasks[number])] += [Outcome(*each) for each in result["outcomes"]]
    return power_table(outcomes)
