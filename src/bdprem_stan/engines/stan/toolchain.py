"""The make and the C++ compiler that build programs for a CmdStan."""

from __future__ import annotations

import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Toolchain:
    """Two commands. Those `from_conda` are not the ones that CmdStan's makefile would find."""

    make: str
    compiler: str
    from_conda: bool

    def obstacle(self) -> str | None:
        """Why nothing can be built, or None if both commands work."""
        path = os.environ.get("PATH")
        if not _works((self.make, "--version"), path):
            return f"{self.make} is missing or does not run"
        trial = ("-std=c++17", "-fsyntax-only", "-x", "c++", os.devnull)
        words = [self.compiler] if self.from_conda else self.compiler.split()
        # Only make can say what a command with its variables or quotes stands for.
        if not re.search(r"[$\"']", self.compiler) and not _works((*words, *trial), path):
            return f"the C++ compiler {self.compiler} is missing or does not run"
        return None


def toolchain(home: Path) -> Toolchain:
    """The tools for the CmdStan in this folder.

    conda's CmdStan links only with the compiler of its own environment. So that one is taken, as
    activating the environment would have it, unless make/local names another.
    """
    if sys.platform == "win32":  # cmdstanpy puts the RTools that it installed on the path
        _find_rtools()
    makes = ["mingw32-make", "make"] if sys.platform == "win32" else ["make"]
    make = os.environ.get("MAKE") or next(filter(shutil.which, makes), "make")
    named = re.findall(r"(?m)^ *(?:override +|export +)?CXX *:*= *([^#\n]*)", local_options(home))
    compiler = named[-1].strip() if named else os.environ.get("CXX")
    if prefix := _conda_environment(home):
        make = os.environ.get("MAKE") or shutil.which("make", path=prefix / "bin") or make
        own = [*prefix.glob("bin/*-conda*-c++"), *prefix.glob("bin/*-apple-*-clang++")]
        is_active = os.path.realpath(os.environ.get("CONDA_PREFIX", os.devnull)) == str(prefix)
        if own and not named and not (is_active and compiler):
            return Toolchain(make, str(min(own)), True)
    return Toolchain(make, compiler or ("clang++" if sys.platform == "darwin" else "g++"), False)


def local_options(home: Path) -> str:
    """The text of the file in which a user sets CmdStan's build options."""
    local = home / "make" / "local"
    return local.read_text("utf-8", "replace") if local.is_file() else ""


def _conda_environment(home: Path) -> Path | None:
    above = list(home.resolve().parents)[:3]
    return next((each for each in above if any(each.glob("conda-meta/cmdstan-[0-9]*"))), None)


def _find_rtools() -> None:
    from cmdstanpy.utils import cxx_toolchain_path

    with suppress(ValueError, RuntimeError):
        if not shutil.which("g++"):
            cxx_toolchain_path()


@cache
def _works(command: tuple[str, ...], path: str | None) -> bool:
    """Whether a command succeeds. The answer is kept for as long as the `path` is the same."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError:
        return False
    return done.returncode == 0
