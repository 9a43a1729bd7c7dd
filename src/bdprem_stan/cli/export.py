"""Write a self-contained Stan program and its data, for CmdStan or R with no Python."""

from __future__ import annotations

import argparse

from .fitting import output_folder
from .model_options import add_model_options, input_files, load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    parser.add_argument("--out", metavar="DIR", required=True, help="the folder to write to")
    parser.add_argument(
        "--readable",
        action="store_true",
        help="write the program as the paper would, to read, cite or change; it is far slower",
    )


def run(args: argparse.Namespace) -> int:
    from ..model.export import FILES, export

    _, model = load_model(args)
    folder = output_folder(args.out, FILES, input_files(args))
    written = export(model, folder, readable=args.readable)
    print(f"Wrote {', '.join(path.name for path in written)} in {args.out}")
    return 0
