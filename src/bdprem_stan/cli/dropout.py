"""Show how a saved fit's effect moves if missed visits were unlike those that were made."""

from __future__ import annotations

import argparse

from ..errors import BdpremError
from ..runtime import as_path
from .data_options import add_data_options, load_data
from .fitting import output_folder, saved_fit
from .trial_options import add_trial_options, arm_named, given, numbers, write_results

_TABLES, _PICTURE = ("dropout.csv", "tipping_points.csv", "missed.csv"), "dropout.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trial_options(parser)
    add = parser.add_argument
    add("file", metavar="FILE", help="the table that was fitted, with everyone who was assigned")
    add("--delta", type=numbers, metavar="1,2", help="the factors on missed visits in the arm")
    add("--reference-delta", type=numbers, metavar="1,2", help="those in the reference arm")
    add("--assume", choices=["own", "reference"], help="the arm whose mean a missed visit has")
    add(
        "--only",
        action="append",
        metavar="COLUMN=VALUE",
        help="limit the assumption to missed visits with this value; repeat for more",
    )
    add("--after-last-report", action="store_true", help="limit it to those after a last report")
    add("--bias", type=float, metavar="M", help="the arm's reporting, against the reference's")
    add("--scale", choices=["ratio", "difference"])
    add_data_options(parser, visit="the column of visits, which --wide makes")


def run(args: argparse.Namespace) -> int:
    from .. import plots
    from ..analysis.dropout.analysis import dropout_analysis
    from ..fit.fit import load_fit

    folder = args.out and output_folder(args.out, (*_TABLES, _PICTURE), [as_path(args.file)])
    fit, only = load_fit(saved_fit(args.fit)), dict[str, list[str]]()
    for text in args.only or ():
        column, equals, value = text.partition("=")
        if not equals:
            raise BdpremError(f"--only takes COLUMN=VALUE, such as reason=relapse; got {text!r}.")
        only.setdefault(column.strip(), []).append(value.strip())
    visit = args.visit or ("visit" if args.wide else None)
    reading = argparse.Namespace(**vars(args) | {"visit": visit if args.wide else None})
    options = given(args, "delta", "reference_delta", "assume", "bias", "scale", "level")
    found = dropout_analysis(
        fit,
        load_data(args.file, reading),
        args.arm,
        visit=visit,
        only=only,
        after_last_report=args.after_last_report,
        reference=arm_named(fit, args.arm, args.reference),
        **options,
    )
    print(found.missing.to_string(float_format="{:.0%}".format), found, sep="\n\n")
    if folder:
        tables = dict(zip(_TABLES, (found.table, found.tipping_points, found.missing), strict=True))
        draw = (lambda: plots.dropout_analysis(found)) if found.missing["assumed"].any() else None
        write_results(folder, tables, _PICTURE, draw)
    return 0
