"""The `bdprem` command."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from typing import Any

from .. import __version__
from ..engines.keywords import advice_for
from ..errors import BdpremError, BdpremWarning

# Each command is a module here with `add_arguments(parser)` and `run(args) -> exit status`.
# Those modules import the rest of the package inside `run`, so that --help stays quick.
_COMMANDS = {
    "demo": "fit the model to real seizure counts",
    "fit": "fit a model to a table, and write the fit, its tables and a report",
    "report": "write one HTML page about saved fits",
    "check": "check a saved fit against the hand-coded sampler, or against your own draws",
    "dropout": "show how a trial's effect moves if missed visits were unlike the rest",
    "power": "find the power of a planned trial, by simulating from a saved fit",
    "export": "write a Stan program and its data, for CmdStan or R",
    "batch": "run many fits from one file, here or on a cluster",
    "doctor": "say what is installed, and how to add CmdStan",
}
BAD_INPUT, INTERRUPTED = 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status."""
    parser = argparse.ArgumentParser(
        prog="bdprem", description="Bayesian models for misreported longitudinal counts."
    )
    parser.add_argument("--version", action="version", version=f"bdprem-stan {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in _COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=purpose, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        parser.error(_unrecognized(unknown))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", BdpremWarning)
            warnings.showwarning = partial(_show_warning, set())
            return int(args.run(args))
    except BdpremError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED


def _unrecognized(words: list[str]) -> str:
    lines = [f"unrecognized arguments: {' '.join(words)}"]
    for flag in (word.partition("=")[0] for word in words if word.startswith("--")):
        if advice := advice_for(flag, "flag"):
            lines.append(f"{flag}: {advice}")
    return "\n".join(lines)


def _show_warning(shown: set[str], message: Warning | str, *where: Any, **more: Any) -> None:
    """Print each once, though the fit, its tables and its report may all give it."""
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {message}", file=sys.stderr)
