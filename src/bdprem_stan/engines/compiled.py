"""Compilation by numba, cached outside the package."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ..runtime import cache_dir

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _folder(package: Path) -> Path:
    """A folder for this version of a sub-package: numba would miss an edit to a callee's file."""
    sources = b"".join(path.read_bytes() for path in sorted(package.glob("*.py")))
    return cache_dir() / "numba" / hashlib.sha256(sources).hexdigest()[:16]


def compiled(function: Function) -> Function:
    """Compile on first use, to code that releases the GIL and gives inf or nan and never raises."""
    return _compile(function)


def compiled_inside(function: Function) -> Function:
    """The same for a function that only compiled code may call, which is quicker to compile."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    options |= {"cache": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    config: Any = numba.config
    folder = _folder(Path(function.__code__.co_filename).parent)
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(function, **options))
    finally:
        config.CACHE_DIR = theirs
