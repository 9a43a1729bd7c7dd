"""Run tasks in worker processes on this machine. Each Slurm job does the same with its share."""

from __future__ import annotations

import json
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from ..runtime import progress_bar
from . import claims
from .folder import Folder, Task, write_json

_POLL = 1.0  # seconds
_SERVE = "from bdprem_stan.batch.worker import serve; serve()"


class _Worker:
    """A worker process, whose answers go to a queue. Its death is an answer too."""

    def __init__(self, answers: queue.Queue[tuple[_Worker, str | None]]) -> None:
        # The worker must import this copy of the package, and nothing from the current folder.
        home = str(Path(__file__).parents[2])
        paths = [os.environ.get("PYTHONPATH", ""), *([home] if "-packages" not in home else [])]
        variables = {
            "PYTHONPATH": os.pathsep.join(filter(None, reversed(paths))),
            "VECLIB_MAXIMUM_THREADS": "1",  # the only hold on Apple's BLAS
        }
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | variables,
        )
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        self._input, self._output, self._answers = self.process.stdin, self.process.stdout, answers

    def begin(self, folder: Folder, task: Task, cores: int) -> None:
        request = {"folder": str(folder.path), "task": vars(task), "cores": cores}
        threading.Thread(target=self._ask, args=(json.dumps(request),), daemon=True).start()

    def _ask(self, request: str) -> None:
        try:
            self._input.write(request.encode() + b"\n")
            self._input.flush()
            reason = json.loads(self._output.readline())
        except (OSError, ValueError):
            self.process.kill()
            reason = _death(self.process.wait())
            time.sleep(_POLL)  # If the whole job is being ended, this is no fault of the task's.
        self._answers.put((self, reason))

    def close(self) -> None:
        with suppress(OSError):
            self._input.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(5)
        self.process.kill()
        self.process.wait()
        self._output.close()


def _death(code: int) -> str:
    if code >= 0:
        return f"Its process ended with status {code}."
    hint = " That often means that memory ran out." if -code == signal.SIGKILL else ""
    return f"Its process was ended by signal {-code} ({signal.strsignal(-code)}).{hint}"


def run_tasks(
    folder: Folder,
    tasks: list[Task],
    *,
    workers: int,
    cores: int,
    progress: bool = False,
    job: str | None = None,
) -> None:
    """Return when each task is done or has failed. One that another run holds is waited for."""
    answers: queue.Queue[tuple[_Worker, str | None]] = queue.Queue()
    waiting, idle, renewed = deque(tasks), list[_Worker](), time.monotonic()
    busy: dict[_Worker, Task] = {}
    try:
        with progress_bar("Tasks", len(tasks), progress) as advance:
            while waiting or busy:
                while len(busy) < workers and (task := _claim_next(folder, waiting, job)):
                    worker = idle.pop() if idle else _Worker(answers)
                    busy[worker] = task
                    worker.begin(folder, task, cores)
                advance(len(tasks) - len(waiting) - len(busy))
                with suppress(queue.Empty):
                    worker, reason = answers.get(timeout=_POLL if waiting or busy else 0)
                    if reason is None:
                        idle.append(worker)
                    else:  # A failure may have left the process in any state.
                        worker.close()
                        write_json(folder.attempt(busy[worker], "failed"), {"reason": reason})
                    claims.release(folder, busy.pop(worker))
                if time.monotonic() - renewed > claims.HEARTBEAT:
                    renewed = time.monotonic()
                    for task in busy.values():
                        claims.renew(folder, task)
    finally:
        for worker in [*idle, *busy]:
            worker.close()
        for task in busy.values():
            claims.release(folder, task)


def _claim_next(folder: Folder, waiting: deque[Task], job: str | None) -> Task | None:
    """Take the first task that is neither done nor held. Held ones go to the back."""
    for _ in range(len(waiting)):
        task = waiting.popleft()
        if folder.result(task):
            continue
        if not claims.take(folder, task, job):
            waiting.append(task)
        elif folder.result(task):  # finished by another run in this very moment
            claims.release(folder, task)
        else:
            return task
    return None
