"""The two libraries that some machines have no build of. The package works without them."""

from __future__ import annotations

from importlib import import_module

from ..errors import BdpremError

# Our own module is imported, and not the library, because it notes the thread that loads stanli.
_MODULES = {"stanli": ".stan.stanli", "numba": ".compiled"}


def lacks(library: str) -> str | None:
    """Why a library cannot be used here, if it cannot."""
    try:
        import_module(_MODULES[library], __package__)
    except (ImportError, OSError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == library
        return "is not installed" if absent else f"does not load ({error})"
    return None


def require(library: str, what: str, instead: str = "") -> None:
    """Refuse what needs a library that is not there."""
    if reason := lacks(library):
        raise BdpremError(
            f"{what} needs {library}, which {reason}. {instead}`pip install {library}` adds it "
            "where it has a build, and `bdprem doctor` says what works on this machine."
        )
