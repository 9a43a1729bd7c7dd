"""What the machine gives a job: cores, memory, a cache, locks, safe writes and a progress bar."""

from __future__ import annotations

import errno
import os
import platform
import re
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .errors import BdpremError

_JOB_CORES = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC")
_CGROUP = Path("/sys/fs/cgroup")
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONGEST_ON_WINDOWS = 259  # characters in a path, by default
# A scratch file is named for its machine and process. The second form is that of release 0.2.
_SCRATCH = re.compile(
    r"\.bd([0-9a-f]{6})([0-9a-f]{1,7})-[0-9a-f]{6}\.part|\..+\.[0-9a-f]{32}\.part"
)
_ABANDONED = 24 * 3600  # seconds, after which nobody is still writing a scratch file
_MANY_FILES = 1000
_swept_for_good: set[Path] = set()  # folders too large to list at every write


def available_cores() -> int:
    """The cores this job was given, which on a cluster are fewer than the node has."""
    limits = [len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1]
    limits += [_number(os.environ.get(name)) for name in _JOB_CORES]
    quota, _, period = _read(_CGROUP / "cpu.max").partition(" ")
    if _number(quota) and _number(period):
        limits.append(max(1, _number(quota) // _number(period)))
    return min(limit for limit in limits if limit > 0)


def available_memory() -> int:
    """The bytes this job can still use."""
    import psutil

    used = psutil.Process().memory_info().rss
    megabytes = _number(os.environ.get("SLURM_MEM_PER_NODE")) or (
        _number(os.environ.get("SLURM_MEM_PER_CPU")) * available_cores()
    )
    grants = [megabytes * 2**20, _number(_read(_CGROUP / "memory.max"))]
    return min([psutil.virtual_memory().available, *(grant - used for grant in grants if grant)])


def _number(text: str | None) -> int:
    return int(text) if text and text.strip().isdecimal() else 0


def _read(path: Path) -> str:
    try:
        return path.read_text("ascii", "replace").strip()
    except OSError:
        return ""


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold NumPy to one thread. It then stays inside any job's cores, and its sums keep one order.

    Works as a decorator too. It has no hold on Apple's Accelerate, which NumPy uses on most Macs.
    """
    from threadpoolctl import threadpool_limits

    with threadpool_limits(limits=1):
        yield


def cache_dir() -> Path:
    """A folder outside the package: $BDPREM_CACHE, the user's, or else a temporary one.

    A folder with no room is given if it was chosen or there is no other, as it can still be read.
    """
    import platformdirs

    chosen = os.environ.get("BDPREM_CACHE")
    folder = Path(chosen or platformdirs.user_cache_dir("bdprem-stan"))
    try:
        try_writing(folder)
    except OSError as error:
        if not chosen:
            with suppress(OSError):
                return _private_temporary_folder()
        elif error.errno not in _NO_ROOM:
            raise BdpremError(
                f"BDPREM_CACHE is {chosen}, which cannot be written to. Choose another."
            ) from None
    return folder


def _private_temporary_folder() -> Path:
    """Programs are run from the cache, so a folder that another user made is never taken."""
    if sys.platform != "win32":
        folder = Path(tempfile.gettempdir()) / f"bdprem-stan-{os.getuid()}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            return folder
    return Path(tempfile.mkdtemp(prefix="bdprem-stan-"))


def as_path(value: object) -> Path:
    """A user's path, with ~ written out."""
    if not isinstance(value, str | os.PathLike) or "\0" in str(value):
        raise BdpremError(f"Expected the path of a file; got {value!r:.80}.")
    try:
        os.fsencode(value)
    except UnicodeEncodeError:
        raise BdpremError(
            f"The path {value} has letters that this system's encoding, "
            f"{sys.getfilesystemencoding()}, lacks. Set PYTHONUTF8=1, or rename it."
        ) from None
    return Path(os.path.expanduser(value))  # noqa: PTH111 (Path.expanduser raises on ~nobody)


def try_writing(folder: Path) -> None:
    """Make the folder, and raise an OSError if a small file cannot be written in it.

    `tempfile` will not do: on Windows, older Pythons answer a refusal by trying names for hours.
    """
    folder.mkdir(parents=True, exist_ok=True)
    trial = _scratch_in(folder)
    try:
        with trial.open("xb") as file:
            file.write(bytes(4096))
    finally:
        with suppress(OSError):
            trial.unlink()


def remedy(error: OSError, path: Path) -> str:
    """What to do about a failure to write, replace or remove this file."""
    on_windows = sys.platform == "win32"
    if error.errno in _NO_ROOM:
        return "Make room, or choose another path."
    if isinstance(error, PermissionError) and (on_windows or os.path.lexists(path)):
        return (
            "If the file is open, close it in Excel or the program that has it open. Otherwise "
            "choose another path."
        )
    longest = max(len(str(each.absolute())) for each in (path, _scratch_in(path.parent)))
    if error.errno == errno.ENAMETOOLONG or (on_windows and longest > _LONGEST_ON_WINDOWS):
        return "Choose a shorter path."
    return "Choose another path."


def require_replaceable(paths: Iterable[Path]) -> None:
    """Windows neither replaces nor removes a file that a program holds open, nor renames it."""
    for path in filter(os.path.lexists, paths):
        if path.is_dir():
            raise BdpremError(f"{path} is a folder, and a result needs that name. Rename it.")
        with replacing(path):
            path.rename(path)


@contextmanager
def replacing(path: Path) -> Iterator[None]:
    """Explain a failure to replace or remove this file."""
    try:
        yield
    except OSError as error:
        raise BdpremError(
            f"Could not replace {path}: {error.strerror or error}. {remedy(error, path)}"
        ) from error


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a scratch path to write to, which becomes `path` only once it is whole and on disk.

    Scratch files that killed processes left in that folder are removed first.
    """
    target = as_path(path)
    scratch = _scratch_in(target.parent)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        _sweep(target.parent)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise BdpremError(
            f"Could not write {target}: {error.strerror or error}. Any earlier file there is "
            f"unchanged. {remedy(error, target)}"
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def _scratch_in(folder: Path) -> Path:
    return folder / f".bd{_machine()}{os.getpid():x}-{uuid.uuid4().hex[:6]}.part"


def _machine() -> str:
    """A tag that processes share only if they can see each other, which containers cannot."""
    name = platform.node()
    with suppress(OSError):
        name += str(Path("/proc/self/ns/pid").stat().st_ino)
    return f"{zlib.crc32(os.fsencode(name)):08x}"[:6]


def _sweep(folder: Path) -> None:
    if folder in _swept_for_good:
        return
    names = []
    with suppress(OSError):
        names = os.listdir(folder)  # noqa: PTH208 (a Path for each of many files is slow)
    if len(names) > _MANY_FILES:
        _swept_for_good.add(folder)
    for found in filter(None, map(_SCRATCH.fullmatch, names)):
        with suppress(OSError):
            path, machine, process = folder / found[0], found[1], found[2]
            is_old = time.time() - path.stat().st_mtime > _ABANDONED
            if is_old or (machine == _machine() and _has_ended(int(process, 16))):
                path.unlink()


def _has_ended(process: int) -> bool:
    import psutil

    try:
        return bool(psutil.Process(process).status() == psutil.STATUS_ZOMBIE)
    except psutil.AccessDenied:
        return False
    except psutil.NoSuchProcess:
        return True


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Keep other processes out, where the file system has locks.

    Some NFS and Lustre mounts have none, so work under this lock must be safe to do twice.
    """
    import filelock

    with ExitStack() as stack:
        try:
            if _has_locks(path.parent):
                stack.enter_context(filelock.FileLock(path))
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
        yield


def _has_locks(folder: Path) -> bool:
    """Asked first, since without them some releases of filelock wait for ever."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as trial:
            try:
                fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
    return True


@contextmanager
def environment(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables, or with None unset them, for a library that starts processes."""

    def apply(values: Mapping[str, str | None]) -> None:
        for name, value in values.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value

    before = {name: os.environ.get(name) for name in changes}
    apply(changes)
    try:
        yield
    finally:
        apply(before)


@contextmanager
def progress_bar(label: str, total: int, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Give a function that takes the work done so far. Only a terminal or notebook sees a bar."""
    if not show or not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
