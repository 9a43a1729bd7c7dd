"""The `bdprem` command."""

from __future__ import annotations

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .. import __version__
from ..errors import BdpremError, BdpremWarning

# Each command is a module here with `add_arguments(parser)` and `run(args) -> exit status`.
# Those modules import the rest of the package inside `run`, so that --help stays quick.
_COMMANDS = {
    "demo": "fit the model to real seizure counts",
    "fit": "fit a model to a table, and write the fit, its tables and a report",
    "report": "write one HTML page about saved fits",
    "check": "check a saved fit against the hand-coded sampler, or against your own draws",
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
    args = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label need not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", BdpremWarning)
            warnings.showwarning = _show_warning
            return int(args.run(args))
    except BdpremError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return INTERRUPTED


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
