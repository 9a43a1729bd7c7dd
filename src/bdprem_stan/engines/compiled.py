"""Compilation by numba, cached outside the package."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ..runtime import cache_dir, try_writing

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _folder(package: Path) -> Path | None:
    """A folder for this version of a sub-package: numba would miss an edit to a callee's file."""
    sources = b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))
    folder = cache_dir() / "numba" / hashlib.sha256(sources).hexdigest()[:16]
    try:
        try_writing(folder)
    except OSError:
        return None
    return folder


def compiled(function: Function) -> Function:
    """Compile on first use, to code that releases the GIL and gives inf or nan and never raises."""
    return _compile(function)


def compiled_arithmetic(function: Function) -> Function:
    """The same, where a product and a sum may be fused into one rounding."""
    return _compile(function, fastmath={"contract"})


def compiled_inside(function: Function) -> Function:
    """The same for a function that only compiled code may call, which is quicker to compile."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher, config = numba.njit(function, **options), cast(Any, numba.config)
    folder = _folder(Path(function.__code__.co_filename).parent)
    if folder and not config.DISABLE_JIT:
        theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            with suppress(OSError, RuntimeError):  # the second says that no folder would do
                dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = theirs
        store = cast(Any, dispatcher)._cache
        store.save_overload = _if_possible(store.save_overload)
    return cast(Function, dispatcher)


def is_cached(function: Callable[..., Any]) -> bool:
    """Whether some form of a function has been compiled, in this process or an earlier one."""
    dispatcher = cast(Any, function)
    if cast(Any, numba.config).DISABLE_JIT or dispatcher.signatures:
        return True
    folder = _folder(Path(dispatcher.py_func.__code__.co_filename).parent)
    return bool(folder and any(folder.rglob(f"*.{dispatcher.__name__}-*.nbi")))


def _if_possible(save: Callable[..., None]) -> Callable[..., None]:
    """numba lets a full disk stop the call, though by then the compiled code is in memory."""

    def attempt(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return attempt
