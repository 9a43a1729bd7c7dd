"""Check a spec whole, and write its plan into a folder."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

from .. import __version__
from ..analysis.evidence.points import FEWEST_DRAWS
from ..engines import choose, gibbs, quadrature
from ..engines.settings import Settings
from ..errors import BdpremError, warn
from ..model.model import Model
from ..prior.frozen import digest
from ..priors.documents import blaming
from ..runtime import as_path
from .changes import refuse_changes
from .document import StrPath
from .folder import TRUE_VALUES, Folder, Task, read_json, tasks_of, write_json
from .models import Models, file_digest
from .outputs import require_room
from .power import power_plan
from .software import code_digests
from .spec import DEFAULTS, SAMPLER_KEYS, Spec, read_spec
from .states import Status, status_of
from .true_values import as_summarized, true_values
from .truths import Truth

_BY_QUADRATURE = "simulates_by_quadrature"


def plan(spec: StrPath, out: StrPath, *, accept_changes: bool = False) -> Status:
    """Check a spec with its data and priors, and lay its tasks out in the folder `out`.

    Programs are compiled, and nothing is fitted.

    Args:
        spec: The path of the TOML file.
        out: The batch's folder.
        accept_changes: Go on when finished tasks no longer match the spec, its files or the
            installed software. Their results stay on disk, and are no longer collected.

    Examples:
        >>> import pathlib, tempfile
        >>> spec = pathlib.Path(tempfile.mkdtemp(), "spec.toml")
        >>> _ = spec.write_text('''
        ... data = "builtin:epilepsy"
        ... formula = "y ~ 1"
        ... grid.family = ["bdprem", "prem"]
        ... engine = "stanli"
        ... ''')
        >>> bd.batch.plan(spec, spec.parent).tasks["family"].tolist()
        ['bdprem', 'prem']
    """
    folder = Folder(out)
    tasks = tasks_of(plan_into(folder, spec, accept_changes)[1])
    compile_programs(folder, tasks)
    return status_of(folder, tasks)


def plan_into(folder: Folder, path: StrPath, accept_changes: bool) -> tuple[Spec, dict[str, Any]]:
    """The spec and its manifest, which is written again only if something has changed."""
    where = f"In the spec {path!s:.300}"
    with blaming(where):
        spec = read_spec(as_path(path).absolute())
    old = folder.read_manifest() if folder.manifest.exists() else None
    if old and not accept_changes and _is_current(old, spec, folder):
        require_room(folder, (spec.base / name for name in old["files"]))
        return spec, old
    with blaming(where):
        if spec.power:
            manifest, records = power_plan(spec, versions)
        else:
            auto_engine = old["auto_engine"] if old and not accept_changes else None
            # A study that was begun on Stan goes on there, so that its finished tasks still count.
            planner = _Planner(spec, auto_engine, old.get(_BY_QUADRATURE, False) if old else True)
            manifest, records = planner.manifest(), planner.records
    manifest = {"format": "bdprem-stan batch", "spec": spec.digest} | manifest
    require_room(folder, (spec.base / name for name in manifest["files"]))
    with folder.locked():
        if folder.manifest.exists() and not accept_changes:
            refuse_changes(folder, manifest, records)
        for name, record in records.items():
            if digest(read_json(folder.model(name))) != name:
                write_json(folder.model(name), record)
        write_json(folder.manifest, manifest)
    for notice in manifest["notices"]:
        warn(notice)
    return spec, manifest


def compile_programs(folder: Folder, tasks: list[Task]) -> None:
    """Compile here, once, what the workers would otherwise race to build."""
    for engine, name in {(task.cell["settings"]["engine"], task.cell["model"]) for task in tasks}:
        choose.prepare(engine, folder.read_model(name))


@cache
def versions(engine: str) -> dict[str, str]:
    """The versions of all that can change a result's digits, and the hashes of our own code."""
    libraries = {name: version(name) for name in ("numpy", "scipy")}
    return {"bdprem-stan": __version__, **libraries, **choose.versions(engine), **code_digests()}


def _is_current(manifest: dict[str, Any], spec: Spec, folder: Folder) -> bool:
    return (
        manifest["spec"] == spec.digest
        and all(file_digest(spec.base / name) == was for name, was in manifest["files"].items())
        and all(
            cell["versions"] == versions(cell["settings"]["engine"]) for cell in manifest["cells"]
        )
        and all(folder.model(name).exists() for name in manifest["models"])
    )


class _Planner:
    """Makes a cell for each distinct setting and truth, and a task for each replicate of it."""

    def __init__(self, spec: Spec, auto_engine: str | None, by_quadrature: bool) -> None:
        self.by_quadrature = by_quadrature
        self.spec, self.auto_engine, self.models = spec, auto_engine, Models(spec.base)
        self.records: dict[str, dict[str, Any]] = {}
        self._names: dict[int, str] = {}

    def manifest(self) -> dict[str, Any]:
        spec, cells = self.spec, {}
        truths: list[Truth | None] = [*spec.truths] or [None]
        for truth in truths:
            for settings in spec.settings:
                with blaming(_describe(settings)):
                    cell = self._cell(settings, truth)
                cells[digest(cell)] = cell
        own_settings = [digest([_non_default(c["settings"]), c["truth"]]) for c in cells.values()]
        replicates: list[int | None] = [*range(1, spec.replicates + 1)] if spec.truths else [None]
        tasks = [
            {
                "id": digest([spec.seed, name, replicate])[:20],
                "cell": number,
                "replicate": replicate,
                "seed": _seed(31, spec.seed, own_settings[number], replicate),
                "data_seed": cell["source"]
                and _seed(53, spec.seed, cell["source"]["key"], replicate),
            }
            for replicate in replicates  # outermost, so that more of them renumber nothing
            for number, (name, cell) in enumerate(cells.items())
        ]
        return {
            "version": 2 if any(TRUE_VALUES in cell for cell in cells.values()) else 1,
            "seed": spec.seed,
            "files": self.models.files,
            "auto_engine": self.auto_engine,
            **({_BY_QUADRATURE: True} if self.by_quadrature else {}),
            "notices": list(self.models.notices),
            "models": list(self.records),
            "cells": list(cells.values()),
            "tasks": tasks,
        }

    def _cell(self, settings: dict[str, Any], truth: Truth | None) -> dict[str, Any]:
        if truth and "imputation" in settings:
            raise BdpremError("A simulation takes one table. Give one copy, and drop imputation.")
        model = self.models.to_fit(settings, truth)
        if settings["engine"] == "auto":
            settings = settings | {"engine": self._auto(model, settings, simulated=bool(truth))}
        engine = choose.choose_engine(settings["engine"])
        _require_possible(model, settings, self.spec.outputs["compute"])
        source, matched = None, {}
        if truth:
            generator = self.models.to_simulate(settings, truth)
            truth = replace(truth, values=as_summarized(truth.values, generator.design))
            # Truths that differ only in their reporting error share their true counts.
            source = {"model": self._store(generator), "key": digest(truth.count_values)}
            true = true_values(model, generator, truth.values)
            if true != {k: v for k, v in truth.values.items() if k in model.parameter_names}:
                matched = {TRUE_VALUES: true}
        return {
            "settings": settings,
            "truth": truth and vars(truth),
            "source": source,
            "model": self._store(model),
            "parameters": model.parameter_names,
            "versions": versions(engine),
            **self.spec.outputs,
            **matched,
        }

    def _auto(self, model: Model, settings: dict[str, Any], *, simulated: bool) -> str:
        """Stan, but for a survey, and for a simulation's many fits where quadrature suits them."""
        if "survey" in settings:
            return "quadrature"
        if simulated and self.by_quadrature and quadrature.suits(model, settings):
            return "quadrature"
        self.auto_engine = self.auto_engine or choose.choose_engine("auto")
        return self.auto_engine

    def _store(self, model: Model) -> str:
        if id(model) not in self._names:
            record = model.to_record()
            self._names[id(model)] = name = digest(record)
            self.records[name] = record
        return self._names[id(model)]


def _require_possible(model: Model, settings: dict[str, Any], compute: list[str]) -> None:
    """Refuse now what would otherwise fail only in the task."""
    sampler = Settings.from_keywords({k: v for k, v in settings.items() if k in SAMPLER_KEYS})
    if model.design.survey:
        choose.engine_for(sampler.engine, model)
        if "marginal_likelihood" in compute:
            raise BdpremError("A survey gives no marginal likelihood. Take it out of compute.")
    if sampler.engine == "gibbs":
        gibbs.check(model, sampler)
    if sampler.engine == "quadrature":
        quadrature.check(model, sampler)
    if model.imputation and (refused := {"loo", "marginal_likelihood"}.intersection(compute)):
        raise BdpremError(f"Imputed copies give no {min(refused)}. Take it out of compute.")
    if "true_counts" in compute and not model.composition.count.is_true:
        raise BdpremError(
            "The NB1 model has no true counts. Take true_counts out of compute, or give this "
            "family a batch of its own."
        )
    if "loo" in compute and len(model.design.subjects) < 2:
        raise BdpremError("loo needs at least two subjects. Take it out of compute.")
    # The bridge's proposal is fitted to half of the draws, and needs two for each parameter.
    bridge = max(FEWEST_DRAWS, 4 * len(model.parameter_names))
    for name, fewest in {"loo": FEWEST_DRAWS, "marginal_likelihood": bridge}.items():
        if name in compute and (given := sampler.chains * sampler.fewest_draws) < fewest:
            raise BdpremError(
                f"{name} needs at least {fewest:,} draws in all, and the chains give "
                f"{given:,}. Raise draws, or take it out of compute."
            )
    if "marginal_likelihood" in compute and len(model.design.spec.factors) > 1:
        raise BdpremError(
            "A model with several grouping factors gives no marginal likelihood. Take that out of "
            "compute, and compare such models by loo."
        )
    if "marginal_likelihood" in compute and model.prior.has_cases:
        raise BdpremError(
            "A prior with exact cases gives no marginal likelihood. Take that out of compute, or "
            "build the prior with exact = false."
        )


def _seed(bits: int, *parts: object) -> int:
    return int(digest(parts), 16) % 2**bits


def _non_default(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value != DEFAULTS.get(key)}


def _describe(settings: dict[str, Any]) -> str:
    telling = "data", "family", "prior", "engine", "validated"
    keys = [key for key in telling if key in _non_default(settings)]
    return "for " + ", ".join(f"{key} = {json.dumps(settings[key]):.200}" for key in keys)
