import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from batch_helpers import ENDLESS, has_begun, start, until, write_spec

from bdprem_stan import BdpremError, batch
from bdprem_stan.batch import claims
from bdprem_stan.batch.folder import Folder
from bdprem_stan.cli import main

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and rlimits")


def test_two_workers_give_the_same_results(reference, tmp_path, matches_reference):
    assert batch.run(reference.spec, tmp_path, workers=2).complete
    assert matches_reference(tmp_path)


def test_task_by_task_in_any_order_gives_the_same_results(reference, tmp_path, matches_reference):
    for done, task in enumerate([3, 0, 2, 1], 1):
        command = ["batch", "run", str(reference.spec), "--out", str(tmp_path), "--task", str(task)]
        assert main(command) == 0
        assert batch.status(tmp_path).counts["done"] == done
    assert matches_reference(tmp_path)
    with pytest.raises(BdpremError, match=r"no task 4\. They run from 0 to 3"):
        batch.run(reference.spec, tmp_path, task=4)


def test_two_runs_at_once_share_the_tasks(reference, tmp_path, matches_reference):
    runs = [start("run", reference.spec, "--out", tmp_path, "--workers", 1) for _ in range(2)]
    assert [each.wait() for each in runs] == [0, 0]
    assert [log.read_text().count("began") for log in tmp_path.glob("logs/*")] == [1] * 4
    assert matches_reference(tmp_path)


@posix_only
def test_a_killed_run_is_resumed_to_the_same_results(reference, tmp_path, matches_reference):
    batch.plan(reference.spec, tmp_path)
    folder = Folder(tmp_path)
    tasks = folder.tasks()
    # The worker blocks on opening this log, so the kill always finds it inside task 2.
    folder.log(tasks[2]).parent.mkdir()
    os.mkfifo(folder.log(tasks[2]))
    run = start("run", reference.spec, "--out", tmp_path, "--workers", 1)
    until(lambda: "pid" in (claims.read(folder, tasks[2]) or {}))
    assert list(batch.status(tmp_path).tasks["state"]) == ["done", "done", "running", "waiting"]
    (worker,) = psutil.Process(run.pid).children()
    run.kill()
    run.wait()
    until(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    folder.log(tasks[2]).unlink()

    status = batch.status(tmp_path)
    assert list(status.tasks["state"]) == ["done", "done", "failed", "waiting"]
    assert "was killed" in status.tasks["reason"][2]
    assert batch.run(reference.spec, tmp_path, workers=1).complete
    assert folder.log(tasks[0]).read_text().count("began") == 1
    assert matches_reference(tmp_path)


@posix_only
def test_a_crashed_task_stops_no_other(tmp_path):
    out = tmp_path / "out"
    run = start("run", write_spec(tmp_path, ENDLESS), "--out", out, "--workers", 1)
    until(lambda: has_begun(out))
    psutil.Process(run.pid).children()[0].kill()
    assert run.wait() == 1
    tasks = batch.status(out).tasks
    assert list(tasks["state"]) == ["failed", "done"]
    assert "signal 9" in tasks["reason"][0]
    assert "Task 0 began" in Path(tasks["log"][0]).read_text()


@posix_only
def test_ctrl_c_leaves_the_tasks_waiting(tmp_path):
    out = tmp_path / "out"
    run = start(
        *("run", write_spec(tmp_path, ENDLESS), "--out", out, "--workers", 1),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    until(lambda: has_begun(out))
    (worker,) = psutil.Process(run.pid).children()
    run.send_signal(signal.SIGINT)
    assert run.wait() == 130
    assert not worker.is_running()
    assert batch.status(out).counts["waiting"] == 2


@posix_only
def test_a_result_that_cannot_be_written_whole_is_not_done(finished, matches_reference):
    import resource

    spec, out = finished
    folder = Folder(out)
    for path in (folder.output(folder.tasks()[1]), folder.log(folder.tasks()[1])):
        path.unlink()
    run = start(
        *("run", spec, "--out", out),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500)),
    )
    assert run.wait() == 1
    tasks = batch.status(out).tasks
    assert list(tasks["state"]) == ["done", "failed", "done", "done"]
    assert "Could not write" in tasks["reason"][1]
    assert len(list((out / "tasks").iterdir())) == 3
    assert batch.run(spec, out).complete
    assert matches_reference(out)


def test_a_truncated_result_is_not_done(finished):
    folder = Folder(finished[1])
    path = folder.output(folder.tasks()[2])
    path.write_bytes(path.read_bytes()[:-20])
    assert list(batch.status(folder.path).tasks["state"]) == ["done", "done", "waiting", "done"]


def test_a_claim_from_another_machine_holds_until_it_goes_untouched(reference, tmp_path):
    batch.plan(reference.spec, tmp_path)
    folder = Folder(tmp_path)
    task = folder.tasks()[0]
    assert claims.take(folder, task, None)
    path = folder.attempt(task, "running")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"host": "another-node"}))
    os.utime(path, (0, 0))
    assert batch.status(tmp_path).tasks["state"][0] == "failed"
    claims.renew(folder, task)
    assert batch.status(tmp_path).tasks["reason"][0] == "On another-node."
    assert not claims.take(folder, task, None)
    os.utime(path, (0, 0))
    assert claims.take(folder, task, None)
