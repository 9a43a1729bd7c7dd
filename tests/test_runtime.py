import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from bdprem_stan import BdpremError, runtime
from bdprem_stan.engines.settings import Settings


def test_the_jobs_cores_bound_what_is_used(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert runtime.available_cores() == Settings(cores=64).cores == 1


def test_a_containers_quotas_count(monkeypatch, tmp_path):
    monkeypatch.setattr(runtime, "_CGROUP", tmp_path)
    (tmp_path / "cpu.max").write_text("150000 100000\n")
    (tmp_path / "memory.max").write_text("3000000000\n")
    assert runtime.available_cores() == 1
    assert runtime.available_memory() < 3e9


def test_the_cache_moves_when_home_cannot_hold_it(monkeypatch):
    monkeypatch.delenv("BDPREM_CACHE", raising=False)
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.devnull)
    assert os.access(runtime.cache_dir(), os.W_OK)
    monkeypatch.setenv("BDPREM_CACHE", os.devnull)
    with pytest.raises(BdpremError, match="BDPREM_CACHE"):
        runtime.cache_dir()


def test_only_a_terminal_sees_the_bar(monkeypatch, capsys):
    def shown():
        with runtime.progress_bar("Sampling", 10) as report:
            report(5)
        return "".join(capsys.readouterr())

    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)  # another test may have loaded it
    assert shown() == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "Sampling" in shown()


@pytest.mark.parametrize("cores", [1, 2])
def test_a_fit_in_another_thread_is_advised_only_cores_that_the_job_has(monkeypatch, cores):
    from bdprem_stan.engines.stan import stanli

    if runtime.available_cores() < cores:
        pytest.skip("needs two cores")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", str(cores))
    with ThreadPoolExecutor(1) as pool:
        error = pool.submit(stanli.sampler, "", {}, {}, 1).exception()
    assert "in processes" in str(error)
    assert ("cores=2" in str(error)) == (cores == 2)


def test_a_full_cache_gives_way_unless_it_was_chosen(monkeypatch, tmp_path):
    def full(folder):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(runtime, "try_writing", full)
    monkeypatch.setenv("BDPREM_CACHE", str(tmp_path))
    assert runtime.cache_dir() == tmp_path
    monkeypatch.delenv("BDPREM_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert not runtime.cache_dir().is_relative_to(tmp_path)


def test_a_refused_folder_is_tried_once(monkeypatch, tmp_path):
    tried = []

    def refuse(path, mode):
        tried.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(PermissionError):
        runtime.try_writing(tmp_path)
    assert len(tried) == 1


def write(path):
    with runtime.atomic_path(path) as scratch:
        scratch.write_text("whole")


def test_a_killed_writers_scratch_file_goes_and_a_living_ones_stays(tmp_path):
    script = """if True:
        import sys
        from bdprem_stan.runtime import atomic_path
        with atomic_path(sys.argv[1]) as scratch:
            scratch.write_text("half")
            print(scratch.name, flush=True)
            input()"""
    command, pipe = [sys.executable, "-c", script, tmp_path / "theirs"], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as writer:
        scratch = tmp_path / writer.stdout.readline().strip()
        write(tmp_path / "ours")
        assert scratch.read_text() == "half"
        writer.kill()
    write(tmp_path / "ours")
    assert [path.name for path in tmp_path.iterdir()] == ["ours"]


def test_another_machines_scratch_file_goes_only_when_it_is_old(tmp_path):
    old = [".bd000000ffffff-aaaaaa.part", f".fit.nc.{'a' * 32}.part", "download.part"]
    for name in [*old, ".bd000000ffffff-bbbbbb.part"]:
        (tmp_path / name).touch()
    for name in old:
        os.utime(tmp_path / name, (0, 0))
    write(tmp_path / "ours")
    kept = {path.name for path in tmp_path.iterdir()}
    assert kept == {"ours", "download.part", ".bd000000ffffff-bbbbbb.part"}


def test_a_long_name_needs_no_longer_scratch_name(tmp_path):
    with runtime.atomic_path(tmp_path / ("é" * 120)) as scratch:
        scratch.touch()
    assert len(scratch.name) <= 30


@pytest.mark.parametrize(
    ("number", "name", "advice"),
    [
        (errno.EACCES, "summary.csv", "close it in Excel"),
        (errno.ENOENT, "a" * 250, "a shorter path"),
        (errno.ENOSPC, "summary.csv", "Make room"),
    ],
    ids=["open", "long", "full"],
)
def test_the_advice_suits_what_windows_refused(monkeypatch, tmp_path, number, name, advice):
    def refuse(path, target):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "replace", refuse)
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(BdpremError, match=advice):
        write(tmp_path / name)


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limit on the size of a file")
def test_with_no_room_every_writer_says_so_and_the_caches_are_done_without(tmp_path):
    script = """if True:
        import gc, os, resource, sys, warnings
        sys.path.append(sys.argv[1])
        from made_fits import made_fit, trial
        import bdprem_stan as bd
        from bdprem_stan.fit.arviz_import import import_arviz
        from bdprem_stan.model.export import export
        from bdprem_stan.report.tables import write_tables
        import matplotlib.pyplot
        sys.dont_write_bytecode = True  # Python would keep a file that was cut short
        warnings.simplefilter("ignore")
        data = trial(9)
        fit = made_fit(data, "y ~ arm + (1 | id)", draws=100)
        os.environ["XDG_CACHE_HOME"] = os.environ["BDPREM_CACHE"] = os.path.abspath("cache")
        from bdprem_stan.engines.compiled import compiled

        def refused(size, write):
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
            try:
                write()
            except bd.BdpremError as error:
                return "Could not write" in str(error) and "Make room" in str(error)

        fit.save("whole.nc")
        whole = os.path.getsize("whole.nc")
        for size in (0, 100, 5000, whole // 2, whole - 60, whole - 1):
            assert refused(size, lambda: fit.save("fit.nc")), size
            gc.collect()
        assert refused(100, lambda: write_tables(fit, "."))
        assert refused(100, lambda: export(fit.model, "."))
        assert refused(100, lambda: fit.model.prior.save("prior.toml"))
        for path in ("copies.csv", "copies.dta"):
            assert refused(100, lambda: bd.impute_true_counts(fit, data, 2, path=path))

        assert not refused(0, import_arviz)
        from pathlib import Path
        for size in (0, 5000):  # too little for any file, and then for the compiled code
            resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, resource.RLIM_INFINITY))
            Path(f"p{size}").mkdir()
            Path(f"p{size}/sums.py").write_text(f"def add(x):\\n    return x + {size}")
            add = __import__(f"p{size}.sums", fromlist=["add"]).add
            assert not refused(size, lambda: print(compiled(add)(1)))
        print(*sorted(os.listdir()))"""
    command = [sys.executable, "-c", script, Path(__file__).parent]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.split() == ["1", "5001", "cache", "p0", "p5000", "whole.nc"]
