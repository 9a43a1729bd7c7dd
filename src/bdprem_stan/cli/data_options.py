"""The options that say how to read a data file, for every command that takes one."""

from __future__ import annotations

import argparse
import os
import re
from typing import TYPE_CHECKING

from ..errors import BdpremError

if TYPE_CHECKING:
    import pandas as pd


def add_data_options(
    parser: argparse.ArgumentParser,
    visit: str = "the name of the new column of visits (default: visit)",
) -> None:
    """Add the options that `load_data` reads."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet, by name or by number from 1")
    add("--encoding", metavar="NAME", help="the encoding, if it is not Unicode (such as cp1252)")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: '.' or ','")
    add("--header", type=int, metavar="LINE", help="the line or row of the column names")
    add(
        "--na-value",
        action="append",
        metavar="TEXT",
        help="a spelling of a missing value, in place of the usual ones; repeat for more",
    )
    add("--no-labels", action="store_true", help="read codes, not their value labels")

    add = parser.add_argument_group("wide data (one row a subject)").add_argument
    add(
        "--wide",
        action="append",
        metavar="NAME=COL1,COL2",
        help="stack these columns, in the order of the visits, as NAME; repeat for more",
    )
    add("--visit", metavar="NAME", help=visit)
    add("--visits", metavar="A,B", help="a label or a time for each visit")
    add(
        "--subject",
        metavar="COLUMN",
        help="with --wide, the identifier (default: subject, made if absent); otherwise, which of "
        "several grouping factors is the subject (default: the one with the most levels)",
    )


def load_data(path: str | os.PathLike[str], args: argparse.Namespace) -> pd.DataFrame:
    """The table at `path`, one row a visit."""
    from ..tables import read_for_model
    from ..tables.wide import from_wide

    columns = _wide_columns(args.wide or [])
    for name in ("visit", "visits"):
        if not columns and getattr(args, name) is not None:
            raise BdpremError(f"--{name} is for wide data. Add --wide NAME=COL1,COL2 or remove it.")
    table = read_for_model(
        path,
        sheet=args.sheet,
        encoding=args.encoding,
        decimal=args.decimal,
        header=args.header,
        na_values=args.na_value,
        labels=not args.no_labels,
    )
    if not columns:
        return table
    visits = None if args.visits is None else _visits(args.visits)
    visit = args.visit or "visit"
    return from_wide(table, columns, visit=visit, visits=visits, subject=args.subject)


def _wide_columns(arguments: list[str]) -> dict[str, list[str | None]]:
    columns: dict[str, list[str | None]] = {}
    for argument in arguments:
        name, _, listed = (part.strip() for part in argument.partition("="))
        if not name or not listed:
            raise BdpremError(f"--wide {argument!r} must have the form NAME=COL1,COL2.")
        if name in columns:
            raise BdpremError(f"--wide gives {name!r} twice. List all its columns in one.")
        columns[name] = [column.strip() or None for column in listed.split(",")]
    return columns


def _visits(listed: str) -> list[str] | list[float]:
    labels = [label.strip() for label in listed.split(",")]
    if all(re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", label) for label in labels):
        return [float(label) if "." in label else int(label) for label in labels]
    return labels
