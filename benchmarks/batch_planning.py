"""Time planning a batch of 10,000 tasks, and reading its status before and after they are done.

    python benchmarks/batch_planning.py

One task is really fitted, and its result is copied for the others. CPU times are also given
as multiples of that task's.
"""

import json
import os
import tempfile
import time
import warnings
from pathlib import Path

from bdprem_stan import BdpremWarning, batch
from bdprem_stan.batch.folder import Folder

STUDY = (Path(__file__).parents[1] / "examples" / "simulation_study.toml").read_text()


def timed(function, *arguments, **options):
    """Seconds on the clock, and of CPU in this process and its workers."""
    clock, cpu = time.perf_counter(), sum(os.times()[:4])
    function(*arguments, **options)
    return time.perf_counter() - clock, sum(os.times()[:4]) - cpu


def mark_all_done(folder):
    first, *others = folder.tasks()
    result = folder.result(first)
    for task in others:
        folder.output(task).write_text(json.dumps(result | {"id": task.id}))


def main():
    warnings.simplefilter("ignore", BdpremWarning)
    with tempfile.TemporaryDirectory() as home:
        spec, out = Path(home, "spec.toml"), Path(home, "out")
        spec.write_text(STUDY.replace("replicates = 100", "replicates = 2500"))
        seconds = {"plan": timed(batch.plan, spec, out), "plan again": timed(batch.plan, spec, out)}
        seconds["status, none done"] = timed(batch.status, out)
        one = seconds["run one task"] = timed(batch.run, spec, out, task=0)
        mark_all_done(Folder(out))
        seconds["status, all done"] = timed(batch.status, out)
        print(batch.status(out).counts)
    for name, (clock, cpu) in seconds.items():
        print(f"{name:20}{clock:6.2f} s{cpu:6.2f} s of CPU{cpu / one[1]:6.2f} tasks")


if __name__ == "__main__":
    main()
