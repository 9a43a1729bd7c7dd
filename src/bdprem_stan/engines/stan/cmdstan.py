"""NUTS through CmdStan, with compiled programs cached outside the package."""

from __future__ import annotations

import logging
import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ...errors import BdpremError
from ...prior.frozen import digest
from ...programs.assembly import Program
from ...programs.tuned_data import as_json
from ...runtime import as_path, cache_dir, environment, file_lock, try_writing
from .stretch import STATS, Sampler, Shapes, Stretch
from .toolchain import local_options, toolchain

T = TypeVar("T")

ADVICE = 'Run `bdprem doctor` for help, or use engine="stanli".'
COMPILING = (
    "Compiling this kind of model with CmdStan, which takes a few minutes and is done only once. "
    'To start at once instead, stop this and give engine="stanli" (--engine stanli on the command '
    "line), which fits the same model with no compiling."
)
_BUILD_VARIABLES = ("CXX", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "STANCFLAGS", "STAN_THREADS", "O")


def home() -> Path | None:
    """Where CmdStan is, as cmdstanpy finds it."""
    if "CMDSTAN" not in os.environ and not as_path("~/.cmdstan").is_dir():
        return None
    import cmdstanpy

    try:
        return Path(cmdstanpy.cmdstan_path())
    except ValueError:
        return None


def version() -> str:
    """CmdStan's version, or "" if it cannot be told."""
    with suppress(OSError):
        makefile = ((home() or Path("/")) / "makefile").read_text("utf-8", "replace")
        if found := re.search(r"CMDSTAN_VERSION *:= *(\d+\.\d+\S*)", makefile):
            return found[1]
    return ""


def obstacle() -> str | None:
    """Why CmdStan cannot build and run programs here, or None if it can."""
    if found := installation_obstacle():
        return found
    lacking = toolchain(home() or Path()).obstacle()
    return lacking and f"CmdStan is in {home()}, but {lacking}."


def installation_obstacle() -> str | None:
    """What keeps even a compiled program from running. A cluster's nodes need no compiler."""
    if home() is None or not version():
        if not (given := os.environ.get("CMDSTAN")):
            return "CmdStan is not installed."
        inside = Path(given, "bin", "cmdstan")
        hint = f" Set it to {inside}." if os.path.isfile(inside / "makefile") else ""  # noqa: PTH113
        return f"CMDSTAN is {given}, which is no CmdStan.{hint}"
    cmdstanpy = metadata.version("cmdstanpy")
    oldest = 35 if cmdstanpy.startswith("1.") else 37
    if tuple(map(int, re.findall(r"\d+", version())[:2])) < (2, oldest):
        return (
            f"CmdStan {version()} is too old: with cmdstanpy {cmdstanpy} it must be 2.{oldest} or "
            "later. (cmdstanpy 1.3 takes 2.35.)"
        )
    return None


def executable(code: str, optimize: bool = False) -> Path:
    """The compiled program. Processes that ask at once share one build, where there are locks."""
    folder = cache_dir() / "cmdstan"
    program = folder / f"program_{cache_key(code, optimize)}{'.exe' if os.name == 'nt' else ''}"
    if not program.exists():
        if found := obstacle():
            raise BdpremError(f"{found} {ADVICE}")
        print(COMPILING, file=sys.stderr, flush=True)
        with _writing_in(folder, "BDPREM_CACHE"), file_lock(program.with_suffix(".lock")):
            if not program.exists() and optimize:
                with suppress(BdpremError):  # some releases of stanc optimize into bad C++
                    _compile(code, program, {"O1": True})
            if not program.exists():
                _compile(code, program, {})
    return program


@contextmanager
def _writing_in(folder: Path | None, variable: str) -> Iterator[None]:
    """Explain a failure to write in a folder, or in the temporary one, which this variable sets."""
    try:
        if folder:
            try_writing(folder)
        yield
    except OSError as error:
        raise BdpremError(
            f"Could not write CmdStan's files in {folder or 'the temporary folder'}: "
            f"{error.strerror or error}. Make room, set {variable} to another folder, or use "
            'engine="stanli".'
        ) from error


def _compile(code: str, program: Path, stanc: dict[str, Any]) -> None:
    """Build apart and then move into place, so that two builds at once do no harm."""
    import cmdstanpy

    tools = toolchain(home() or Path())
    options = {"CXX": tools.compiler} if tools.from_conda else {}
    with tempfile.TemporaryDirectory(dir=program.parent) as build:
        source = Path(build, program.stem + ".stan")
        source.write_text(code, encoding="utf-8")
        try:
            with environment({"MAKE": tools.make}):
                built = _supervised(
                    lambda: cmdstanpy.compile_stan_file(
                        source, stanc_options=stanc, cpp_options=options
                    ),
                    marker=program.stem,
                )
        except (ValueError, RuntimeError, OSError) as error:
            faults = re.findall(r".*(?:error: |undefined reference|cannot find -l).*", str(error))
            said = "\n".join(line[-500:] for line in faults[:3]) or str(error)[-1500:]
            raise BdpremError(
                f"CmdStan could not compile the program with {tools.compiler}, which must be the "
                f"compiler that built CmdStan. {ADVICE} It said: {said}"
            ) from error
        Path(built).replace(program)


def cache_key(code: str, optimize: bool = False) -> str:
    """What a compiled program depends on. It links to libraries in CmdStan's own folder."""
    flags: list[object] = [optimize, local_options(home() or Path())]
    flags += [os.environ.get(name) for name in _BUILD_VARIABLES]
    return digest([code, flags, version(), str(home()), platform.machine()])[:24]


def sampler(source: Program, data: dict[str, Any], free: Shapes, cores: int) -> Sampler:
    """A sampler of this program on these data."""
    import cmdstanpy

    done: dict[int, int] = {}  # each chain's transitions in the present stretch

    def count(line: str, chain: int) -> None:
        if found := re.search(r"Iteration: *(\d+)", line):
            done[chain] = int(found[1])

    class Counted(cmdstanpy.CmdStanModel):
        def _run_cmdstan(self, *args: Any, **options: Any) -> None:
            # cmdstanpy buffers a chain's log, and shows its lines as they come only to this hook.
            options["progress_hook"] = count
            super()._run_cmdstan(*args, **options)

    program = Counted(exe_file=executable(*source))
    text = as_json(data)
    edges = np.cumsum([np.prod(shape) for shape in free.values()])

    def run(stretch: Stretch, report: Callable[[int], None] | None) -> dict[str, np.ndarray]:
        done.update(dict.fromkeys(range(len(stretch.start)), 0))
        starts = [
            {
                name: x.reshape(free[name])
                for name, x in zip(free, np.split(at, edges), strict=False)
            }
            for at in stretch.start
        ]
        # The whole warm-up is Stan's last phase, which adapts the step size and not the metric.
        phases = {"adapt_init_phase": 0, "adapt_metric_window": 0}
        adaptation = {
            "adapt_delta": stretch.adapt_delta,
            "adapt_step_size": stretch.warmup,
            **phases,
        }
        with _writing_in(None, "TMPDIR"), tempfile.TemporaryDirectory(prefix="bdprem-") as folder:
            Path(folder, "data.json").write_text(text, encoding="utf-8")
            options: dict[str, Any] = {
                "data": f"{folder}/data.json",
                "chains": len(starts),
                "parallel_chains": cores,
                "force_one_process_per_chain": True,
                "seed": stretch.seed,
                "inits": starts if len(starts) > 1 else starts[0],
                "iter_warmup": stretch.warmup,
                "adapt_engaged": stretch.warmup > 0,
                "iter_sampling": stretch.draws * stretch.thin,
                "thin": stretch.thin,
                "step_size": stretch.step_size,
                "metric": "diag_e",
                "inv_metric": stretch.variances,
                "max_treedepth": stretch.max_treedepth,
                "output_dir": folder,
                "sig_figs": 12,
                "refresh": 10,
                "show_progress": False,
            } | (adaptation if stretch.warmup else {})
            try:
                fit = _supervised(
                    lambda: program.sample(**options),
                    marker=folder,
                    tick=lambda: report(sum(done.values())) if report else None,
                )
            except (RuntimeError, ValueError) as error:  # the second, of draws that were cut short
                raise BdpremError(
                    f'CmdStan could not sample this model. Try engine="stanli". It said: {error}'
                ) from error
            stats = {name: values.T for name, values in fit.method_variables().items()}
            draws = fit.draws().swapaxes(0, 1)
        if report:
            report(len(starts) * (stretch.warmup + stretch.draws * stretch.thin))
        found = {name: at.extract_reshape(draws) for name, at in fit.metadata.stan_vars.items()}
        return {name: stats[name] for name in STATS} | found

    return run


def _supervised(work: Callable[[], T], marker: str, tick: Callable[[], None] | None = None) -> T:
    """Do cmdstanpy's work quietly in a thread. On Ctrl-C, end the processes that it started.

    Those are this process's children with `marker` in their command line, and theirs.
    """
    import psutil
    from cmdstanpy.utils import get_logger

    logger = get_logger()
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        try:
            while wait([future], timeout=0.1).not_done:
                if tick:
                    tick()
            return future.result()
        finally:
            while not future.done():  # waiting chains start as running ones end
                for child in psutil.Process().children():
                    with suppress(psutil.Error):
                        if marker in " ".join(child.cmdline()):
                            for process in [child, *child.children(recursive=True)]:
                                process.kill()
                wait([future], timeout=0.02)
            logger.setLevel(level)
