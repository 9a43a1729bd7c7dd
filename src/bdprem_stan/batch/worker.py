"""A process that runs the tasks it is sent, so that a crash costs only one of them.

It reads one JSON line for each task, and answers with null or with the reason for a failure.
"""

from __future__ import annotations

import io
import json
import os
import queue
import signal
import sys
import threading
import traceback
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from socket import gethostname
from typing import Any

import pandas as pd
import psutil

import bdprem_stan

from ..errors import BdpremError, BdpremWarning
from ..fit.diagnostics import divergences
from ..model.model import Model
from ..report.tables import write_csv
from ..runtime import one_blas_thread
from .folder import Folder, Task, write_json, writing
from .planning import versions
from .power import run_replicates
from .replicates import replicate
from .software import code_digests, software_changes
from .spec import SAMPLER_KEYS

_ESTIMATES = {"marginal_likelihood": "log_marginal_likelihood", "loo": "loo"}


def task_model(folder: Folder, task: Task) -> Model:
    """The task's model, with its own simulated counts if it is a replicate."""
    model, source = folder.read_model(task.cell["model"]), task.cell["source"]
    if source is None:
        return model
    assert task.data_seed is not None
    values, share = task.cell["truth"]["values"], task.cell["settings"].get("validated")
    return replicate(model, folder.read_model(source["model"]), values, task.data_seed, share)


def execute(folder: Folder, task: Task, cores: int) -> None:
    """Fit one task and write its result."""
    cell = task.cell
    _require_software(cell)
    if task.replicates:
        result = run_replicates(folder, task)
        _require_software(cell)
        write_json(folder.output(task), result)
        return
    sampler = {key: value for key, value in cell["settings"].items() if key in SAMPLER_KEYS}
    with warnings.catch_warnings(record=True) as caught, one_blas_thread():
        warnings.simplefilter("always", BdpremWarning)
        model = task_model(folder, task)
        fit = bdprem_stan.sample(model, **sampler, seed=task.seed, cores=cores, progress=False)
        summary = fit.summary(level=cell["level"])
        values: dict[str, Any] = {
            "rows": len(model.design.y),
            "converged": bool(fit.converged),
            "divergences": divergences(fit.posterior)[0],
        }
        for wanted, name in _ESTIMATES.items():
            if wanted in cell["compute"]:
                result = getattr(bdprem_stan, name)(fit, cores=cores, progress=False)
                values |= {name: float(result.estimate), f"{name}_error": float(result.error)}
        kinds = []
        if "true_counts" in cell["compute"]:
            write_csv(_true_counts(fit, cell["level"]), folder.output(task, "csv"))
            kinds.append("csv")
        if cell["keep_draws"]:
            fit.save(folder.output(task, "nc"))
            kinds.append("nc")
    _require_software(cell)  # Modules and programs are read on first use, which may be just now.
    with suppress(OSError):  # a full log must not cost the result, which has them too
        for each in caught:
            print(f"Warning: {each.message}")
    record = {
        "id": task.id,
        "summary": summary.to_dict("list"),
        "values": values,
        "warnings": [str(each.message) for each in caught if each.category is BdpremWarning],
        "provenance": fit.provenance,
        "files": {kind: folder.output(task, kind).stat().st_size for kind in kinds},
    }
    write_json(folder.output(task), record)


def _require_software(cell: dict[str, Any]) -> None:
    now = versions(cell["settings"]["engine"]) | code_digests()
    if now != cell["versions"]:
        raise BdpremError(
            "It was planned with other software than this process has. Changed: "
            f"{', '.join(software_changes(cell['versions'], now))}. Run the batch again from a "
            "new Python process, with the same installation on every machine."
        )


def _true_counts(fit: bdprem_stan.Fit, level: float) -> pd.DataFrame:
    design, table = fit.model.design, fit.true_counts(level=level)
    table.insert(0, "subject", [design.subjects[i] for i in design.subject])
    return table.rename_axis("row")


def _attempt(folder: Folder, task: Task, cores: int) -> str | None:
    try:
        with writing(folder.log(task).parent):
            folder.log(task).parent.mkdir(exist_ok=True)
            with folder.log(task).open("ab") as log:
                for stream in (1, 2):  # by descriptor, to catch what compiled code prints too
                    os.dup2(log.fileno(), stream)
            when = datetime.now(UTC).isoformat(timespec="seconds")
            print(f"Task {task.number} began on {gethostname()} at {when}, with seed {task.seed}.")
        execute(folder, task, cores)
    except Exception as error:
        with suppress(OSError):  # the disk may be full
            traceback.print_exc()
        return str(error) if isinstance(error, BdpremError) else f"{type(error).__name__}: {error}"
    return None


def _listen(descriptor: int, requests: queue.Queue[dict[str, Any]]) -> None:
    """Pass requests on. When the sender goes, even by kill -9, leave nothing running."""
    with suppress(ValueError), os.fdopen(descriptor, "rb") as lines:
        for line in lines:
            requests.put(json.loads(line))
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(0)


def serve() -> None:
    """Answer requests until their sender goes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    requests: queue.Queue[dict[str, Any]] = queue.Queue()
    threading.Thread(target=_listen, args=(os.dup(0), requests), daemon=True).start()
    answers = os.fdopen(os.dup(1), "w", encoding="ascii")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(sys.stderr.fileno(), 1)
    for stream in (sys.stdout, sys.stderr):  # A log is UTF-8, whatever the locale.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    while True:
        request = requests.get()
        reason = _attempt(Folder(request["folder"]), Task(**request["task"]), request["cores"])
        print(json.dumps(reason), file=answers, flush=True)
