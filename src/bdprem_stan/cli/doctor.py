"""Say what is installed, which engine will run, and how to add CmdStan."""

from __future__ import annotations

import argparse
import platform
import shutil
import sys

from .. import __version__
from ..errors import BdpremError

_LIBRARIES = ("cmdstanpy", "numpy", "pandas", "submitit")
_WITHOUT = {
    "stanli": "Fits need CmdStan, and there is no LogDensity.",
    "numba": 'There is no engine="gibbs", and quadrature and comparing models are slower.',
}
_READERS = {"python-calamine": "xlsx", "pyreadstat": "Stata, SPSS and SAS", "pyarrow": "Parquet"}
_ADD_CMDSTAN = """\
conda-forge has CmdStan with its own compiler. With conda, mamba or micromamba, run

{with_conda}

Without conda, install make and a C++ compiler, and run

    python -m cmdstanpy.install_cmdstan

With no internet, copy a built CmdStan here and set CMDSTAN to its folder."""
_WITH_CONDA = """\
    conda create -y -p ~/cmdstan-env -c conda-forge cmdstan
    export CMDSTAN=~/cmdstan-env/bin/cmdstan

That environment need not be activated."""
_WITH_CONDA_ON_WINDOWS = """\
    conda create -y -n cmdstan-env -c conda-forge cmdstan
    conda activate cmdstan-env

That sets CMDSTAN and puts the compiler on the path. Run bdprem from the same prompt."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no options."""


def run(args: argparse.Namespace) -> int:
    from ..engines.choose import choose_engine
    from ..engines.optional import lacks
    from ..engines.stan import cmdstan
    from ..engines.stan.toolchain import toolchain
    from ..runtime import available_cores, available_memory, cache_dir

    obstacle, home = cmdstan.obstacle(), cmdstan.home()
    unparsed = None if lacks("stanli") else _parsing_obstacle()
    stuck = obstacle and (lacks("stanli") or unparsed)
    lines = {
        "bdprem-stan": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        **{
            name: f"{why.removeprefix('is ')}. {lost}" if (why := lacks(name)) else _version(name)
            for name, lost in _WITHOUT.items()
        },
        **({"stanli's parser": unparsed} if unparsed else {}),
        "arviz": _arviz(),
        "bridgestan": _version("bridgestan") or "not installed; only LogDensity needs it",
        **{name: _version(name) or "missing: reinstall bdprem-stan" for name in _LIBRARIES},
        **{
            name: _version(name) or f"not installed; for {formats} files, pip install {name}"
            for name, formats in _READERS.items()
        },
        "CmdStan": obstacle.removeprefix("CmdStan is ")
        if obstacle
        else f"{cmdstan.version()} in {home}",
        **({"C++ compiler": toolchain(home).compiler} if home and not obstacle else {}),
        "Slurm": shutil.which("sbatch") or "no sbatch on the path",
        "Cores": available_cores(),
        "Free memory": f"{available_memory() / 1e9:.1f} GB",
        "Cache": cache_dir(),
        'engine="auto"': "none: add CmdStan, as below" if stuck else choose_engine("auto"),
    }
    for name, found in lines.items():
        print(f"{name:<17}{found}")
    if obstacle:
        optional = "CmdStan is optional: stanli runs the same programs with no compiler."
        print("\nSaved fits open here, but a new fit needs CmdStan." if stuck else f"\n{optional}")
        with_conda = _WITH_CONDA_ON_WINDOWS if sys.platform == "win32" else _WITH_CONDA
        print(_ADD_CMDSTAN.format(with_conda=with_conda))
    return 0


def _parsing_obstacle() -> str | None:
    from ..engines.stan.stanli import parsed

    try:
        parsed.__wrapped__("parameters { real x; } model { x ~ std_normal(); }")
    except BdpremError as error:
        return f"does not run ({error.__cause__}). {_WITHOUT['stanli']}"
    return None


def _arviz() -> str:
    from ..fit.arviz_import import import_arviz

    try:
        return str(import_arviz().__version__)
    except BdpremError as error:
        return (
            f"does not load ({error.__cause__}). Comparing models needs it: "
            "pip install --upgrade arviz"
        )


def _version(package: str) -> str | None:
    from importlib import metadata

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
