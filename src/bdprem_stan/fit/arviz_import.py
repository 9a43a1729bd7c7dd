"""Import ArviZ quietly, and wherever the package itself runs."""

from __future__ import annotations

import os
import tempfile
import warnings
from importlib import import_module
from types import ModuleType
from unittest.mock import patch


def import_arviz() -> ModuleType:
    """The arviz module.

    On import ArviZ 0.23 warns of version 1 and notes the day in the user's cache. That fails where
    there is no writable home, or when two jobs do it at once; it then gets a folder of its own.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except OSError:
            with tempfile.TemporaryDirectory() as own, patch.dict(os.environ, XDG_CACHE_HOME=own):
                return import_module("arviz")
