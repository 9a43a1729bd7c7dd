"""Turn a spec's settings into models, reading each file once."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from warnings import catch_warnings

import pandas as pd

from .. import datasets
from ..analysis.planning.simulate import simulate
from ..errors import BdpremError, BdpremWarning, quietly, require_choice, warn
from ..model.model import Model
from ..prior.frozen import digest
from ..prior.resolve import DESIGN_ONLY
from ..priors.documents import blaming
from ..priors.loading import apply_prior, files_read
from ..runtime import as_path
from ..tables import read_for_model
from ..tables.missing import explain
from ..tables.wide import from_wide
from . import replicates
from .document import Types, check_table
from .spec import MODEL_KEYS
from .true_values import as_summarized
from .truths import STUDY_KEYS, Truth

_BUILT_IN: dict[str, Callable[[], pd.DataFrame]] = {
    "builtin:epilepsy": datasets.epilepsy,
    "builtin:simulated_clear": datasets.simulated_clear,
    "builtin:simulated_survey": datasets.simulated_survey,
}
_DATA_KEYS: Types = {
    **dict.fromkeys(["file", "encoding", "decimal"], (str,)),
    "sheet": (str, int),
    "header": (int,),
    "na_values": (list,),
    "labels": (bool,),
    "wide": (dict,),
}
_WIDE_KEYS: Types = {"columns": (dict,), "visit": (str,), "visits": (list,), "subject": (str,)}


def file_digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if it is no file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


class Models:
    """Builds each distinct model of a spec once.

    Attributes:
        files: The hash of each file read, by its path from the spec's folder.
        notices: The warnings met, each once.
    """

    def __init__(self, base: Path) -> None:
        self._base = base
        self._built: dict[str, Any] = {}
        self.files: dict[str, str | None] = {}
        self.notices: dict[str, None] = {}

    def to_fit(self, settings: dict[str, Any], truth: Truth | None) -> Model:
        """The model of a task. With a truth, its counts and records are placeholders."""
        keys = {key: settings[key] for key in [*MODEL_KEYS, *STUDY_KEYS] if key in settings}

        def build() -> Model:
            options = {key: value for key, value in keys.items() if key not in ("data", "prior")}
            table = self._table(keys["data"])
            if truth:
                source = self.to_simulate(settings, truth)
                table, options = replicates.for_fit(table, options, truth.model, source)
            for path in files_read(keys["prior"], base=self._base):
                self._note(path)
            return apply_prior(
                lambda prior: Model(table, prior=prior, **options), keys["prior"], base=self._base
            )

        return self._once(["fit", keys, truth and truth.model], build)

    def to_simulate(self, settings: dict[str, Any], truth: Truth) -> Model:
        """The model that a truth's data come from, tried once at the truth's values."""
        about_rows = {"missing", "missing_codes"}
        options: dict[str, Any] = {k: v for k, v in settings.items() if k in about_rows}
        table = self._table(settings["data"])

        def build() -> Model:
            with blaming(f"simulating from {truth.name!r}"):
                rows, arguments = replicates.for_source(table, options | truth.model)
                with quietly():  # It is never fitted, so nothing need be identified.
                    model = Model(rows, **arguments, prior=DESIGN_ONLY)
                simulate(model, as_summarized(truth.values, model.design), seed=0)
            if model.design.dropped:
                warn(f"The simulation leaves out rows, for {explain(model.design.dropped)}.")
            for notice in model.design.notices:
                warn(notice)
            return model

        return self._once(["simulate", settings["data"], options, vars(truth)], build)

    def _table(self, data: str | dict[str, Any]) -> pd.DataFrame:
        return self._once(["table", data], lambda: self._read(data))

    def _read(self, data: str | dict[str, Any]) -> pd.DataFrame:
        options: dict[str, Any] = {"file": data} if isinstance(data, str) else dict(data)
        check_table(options, _DATA_KEYS, "data.")
        name, wide = options.pop("file", None), options.pop("wide", None)
        if name is None:
            raise BdpremError(
                'data needs its file, as in data = { file = "trial.xlsx", sheet = 2 }.'
            )
        if name.startswith("builtin:"):
            require_choice("data", data, _BUILT_IN)
            return _BUILT_IN[name]()
        self._note(path := self._base / as_path(name))
        table = read_for_model(path, **options)
        if wide is None:
            return table
        check_table(wide, _WIDE_KEYS, "data.wide.")
        columns = wide.get("columns", {})
        check_table(columns, dict.fromkeys(columns, (list,)), "data.wide.columns.")
        # TOML has no null, so "" stands for a visit at which a column was not measured.
        columns = {new: [old or None for old in each] for new, each in columns.items()}
        return from_wide(table, **(wide | {"columns": columns}))

    def _note(self, path: Path) -> None:
        name = (
            path.relative_to(self._base) if path.is_relative_to(self._base) else path
        ).as_posix()
        if name not in self.files:
            self.files[name] = file_digest(path)

    def _once(self, key: object, build: Callable[[], Any]) -> Any:
        name = digest(key)
        if name not in self._built:
            with catch_warnings(record=True, action="always", category=BdpremWarning) as caught:
                self._built[name] = build()
            ours = [each for each in caught if issubclass(each.category, BdpremWarning)]
            self.notices.update(dict.fromkeys(str(each.message) for each in ours))
        return self._built[name]
