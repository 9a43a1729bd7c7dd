"""Read a prior file: numbers, steps that call the builders, or both. Nothing in it is run."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..errors import BdpremError, did_you_mean, quietly, require_choice
from ..model.model import Model
from ..prior import file as prior_file
from ..prior import published
from ..prior.prior import Prior
from ..prior.resolve import DESIGN_ONLY
from ..regressions import VARIANCES
from ..runtime import as_path
from .augmentation import from_cases
from .case_tables import require_proper
from .direct import elicit, normal, paper
from .documents import blaming, read_toml
from .previous import from_previous
from .studies import from_studies

StrPath = str | os.PathLike[str]
Step = tuple[str, dict[str, Any]]

# The builders that a file may name, and those of their arguments that are paths.
_BUILDERS: dict[str, Any] = {
    each.__name__: each
    for each in (normal, elicit, paper, from_studies, from_cases, from_previous)  # type: ignore[has-type]
}
_PATHS = ("table", "mean_cases", "reporting_cases", "pre_prior", "fit")
_MOST_MEGABYTES = 64


def load(path: StrPath, model: Model | None = None) -> Prior:
    """Read a prior file, written by `Prior.save` or by hand. docs/priors.md gives the format.

    Args:
        path: The TOML file.
        model: Needed only by a file that builds from cases, and gives only the design.

    Examples:
        >>> fit.model.prior.save("prior.toml")
        >>> bd.priors.load("prior.toml") == fit.model.prior
        True
    """
    return _load(as_path(path), lambda: model, ())


def apply_prior(
    model: Model | Callable[[Prior | str | None], Model],
    name_or_path: StrPath | None,
    *,
    base: StrPath | None = None,
) -> Model:
    """The model under one of the paper's priors, "default", or the prior in a file.

    A relative path starts from `base`. In place of a model, a function that builds one from a
    prior lets the prior cover collinear terms, which a model with the default prior refuses.
    """
    build = model.with_prior if isinstance(model, Model) else model

    def for_design() -> Model:
        with quietly():  # the model that is returned gives them all again
            return build(DESIGN_ONLY)

    if path := _locate(name_or_path, base):
        return build(_load(path, for_design, ()))
    name = str(name_or_path).strip().casefold()
    return build(name if name in published.NAMES else None)


def files_read(path: StrPath | None, *, base: StrPath | None = None) -> list[Path]:
    """The prior file and every file that it refers to. A prior's name reads none."""
    located = _locate(path, base)
    return list(dict.fromkeys(_files(located, ()))) if located else []


def _locate(name_or_path: StrPath | None, base: StrPath | None) -> Path | None:
    names = [*published.NAMES, "default"]
    if name_or_path is None or str(name_or_path).strip().casefold() in names:
        return None
    path = Path(base or ".") / as_path(name_or_path)
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an overlong name)
        raise BdpremError(
            f"The prior {str(name_or_path)!r} is neither a file nor a prior's name."
            f"{did_you_mean(name_or_path, names)}"
        )
    return path


def _files(path: Path, parents: tuple[Path, ...]) -> Iterator[Path]:
    yield path
    with blaming(f"In the prior file {path}"):
        for _, arguments in _read(path, parents)[0]:
            for name in _PATHS:
                if name == "pre_prior" and name in arguments:
                    yield from _files(arguments[name], (*parents, path))
                elif name in arguments:
                    yield arguments[name]


def _load(path: Path, model: Callable[[], Model | None], parents: tuple[Path, ...]) -> Prior:
    with blaming(f"In the prior file {path}"):
        steps, numbers = _read(path, parents)
        prior = Prior()
        for number, (builder, arguments) in enumerate(steps, 1):
            with blaming(f"step {number} ({builder})"):
                if "pre_prior" in arguments:
                    arguments["pre_prior"] = _load(arguments["pre_prior"], model, (*parents, path))
                if builder == "from_cases":
                    prior |= _from_cases(model(), **arguments)
                else:
                    prior |= _BUILDERS[builder](**arguments)
        return prior | numbers


def _from_cases(model: Model | None, **arguments: Any) -> Prior:
    if model is None:
        raise BdpremError("Cases are coded by a model's design. Call priors.load(path, model).")
    # The PREM ignores psi, so that one file serves every family.
    ignored = not model.design.psi_terms and arguments.pop("reporting_cases", None)
    if ignored and "mean_cases" not in arguments:
        return arguments.get("pre_prior", Prior())
    return from_cases(model, **arguments)


def _read(path: Path, parents: tuple[Path, ...]) -> tuple[list[Step], Prior]:
    """The checked steps, with their paths resolved, and the prior that the numbers state."""
    document = read_toml(path, "prior", _MOST_MEGABYTES)
    if any(path.samefile(parent) for parent in parents):
        raise BdpremError("It is its own pre-prior. Put the pre-prior in another file.")
    steps = document.pop("step", [])
    numbers = prior_file.from_document(document)
    if not isinstance(steps, list) or not all(isinstance(step, dict) for step in steps):
        raise BdpremError("Begin each step with a line [[step]], in double brackets.")
    checked = []
    for number, step in enumerate(steps, 1):
        with blaming(f"step {number}"):
            checked.append(_step(step, path.parent))
    stated = Prior.of(numbers)
    require_proper("alpha", stated.alpha)
    require_proper("psi", stated.psi)
    return checked, stated


def _step(step: dict[str, Any], folder: Path) -> Step:
    arguments = dict(step)
    if "builder" not in arguments:
        raise BdpremError(
            'It names no builder. Add a line such as builder = "elicit". The builders are '
            f"{', '.join(_BUILDERS)}."
        )
    builder = arguments.pop("builder")
    require_choice("builder", builder, _BUILDERS)
    parameters = inspect.signature(_BUILDERS[builder]).parameters
    known = {n: p for n, p in parameters.items() if n != "model" and p.kind != p.VAR_KEYWORD}
    required = [name for name, parameter in known.items() if parameter.default is parameter.empty]
    sampling = ["seed", "draws", "engine", "adapt_delta"] if "sampling" in parameters else []
    prior_file.require_keys(builder, arguments, required, [*known, *sampling])
    for name, value in arguments.items():
        if name in _PATHS:
            with blaming(name):
                arguments[name] = folder / as_path(value)
        elif name in VARIANCES:
            arguments[name] = prior_file.read_variances(name, value)
    return builder, arguments
