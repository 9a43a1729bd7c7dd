"""Pick an engine, and get it ready."""

from __future__ import annotations

from importlib.metadata import version

from ..errors import BdpremError, require_choice
from ..model.model import Model
from . import quadrature
from .optional import lacks, require
from .settings import ENGINES
from .stan import cmdstan

_LIBRARIES = {"stanli": "stanli", "gibbs": "numba"}


def choose_engine(name: str) -> str:
    """The engine that `name` means here: "auto" is CmdStan where that works, and else stanli."""
    require_choice("engine", name, ENGINES)
    if name == "auto":
        if not (obstacle := cmdstan.obstacle()):
            return "cmdstan"
        require("stanli", f"{obstacle} Without CmdStan, a fit")
        return "stanli"
    if name in _LIBRARIES:
        require(_LIBRARIES[name], f'engine="{name}"', 'Use engine="auto" instead. ')
    if name == "cmdstan" and (obstacle := cmdstan.installation_obstacle()):
        raise BdpremError(f"{obstacle} {cmdstan.ADVICE}")
    return name


def engine_for(name: str, model: Model) -> str:
    """The same for a model. A survey weighs each subject's integral, so it needs the quadrature."""
    if model.design.survey is None:
        return choose_engine(name)
    require_choice("engine", name, ENGINES)
    if name not in ("auto", "quadrature"):
        raise BdpremError(
            f'engine="{name}" cannot fit a survey design, whose weights belong to each subject\'s '
            'likelihood with its effects integrated out. Leave it out, or give engine="quadrature".'
        )
    if reason := quadrature.obstacle(model):
        raise BdpremError(f"A survey design needs the quadrature engine, which {reason}.")
    return "quadrature"


def prepare(engine: str, model: Model) -> None:
    """Compile the model's program into the cache, if the engine needs that."""
    if engine == "cmdstan":
        cmdstan.executable(model.stan_code())
    if engine == "quadrature" and not lacks("numba"):
        from .quadrature import kernel

        kernel.prepare()


def versions(engine: str) -> dict[str, str]:
    """The versions of the software that does an engine's sampling."""
    if engine == "cmdstan":
        return {"cmdstan": cmdstan.version(), "cmdstanpy": version("cmdstanpy")}
    if engine == "quadrature":
        return {} if lacks("numba") else {"numba": version("numba")}
    return {_LIBRARIES[engine]: version(_LIBRARIES[engine])}
