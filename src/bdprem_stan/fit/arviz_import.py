"""Import ArviZ quietly, and wherever the package itself runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from ..errors import BdpremError

_NO_CACHE = Path(__file__).parent  # any folder that exists; nothing is written there


def import_arviz() -> ModuleType:
    """The arviz module, or an error that says why it does not load."""
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        try:
            try:
                return import_module("arviz")
            except OSError:
                return _import_without_writing()
        except Exception as error:  # a release that does not suit its own dependencies
            raise BdpremError(
                f"This needs ArviZ, which does not load ({type(error).__name__}: {error}). "
                "`pip install --upgrade arviz` may mend it."
            ) from error


def _import_without_writing() -> ModuleType:
    """On import ArviZ 0.23 warns of version 1, and notes the day in the user's cache.

    That fails where the home is full or cannot be written, or when two jobs do it at once.
    """

    def skipping(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(path: Path, *arguments: Any, **options: Any) -> Any:
            return None if path.parent == _NO_CACHE else method(path, *arguments, **options)

        return call

    with (
        patch("platformdirs.user_cache_dir", return_value=str(_NO_CACHE)),
        patch.multiple(Path, write_text=skipping(Path.write_text), replace=skipping(Path.replace)),
    ):
        return import_module("arviz")
