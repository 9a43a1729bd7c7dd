"""Fit a model to a table. Writes the saved fit, its tables as CSV, and a report."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ..errors import BdpremError, first_few
from .fitting import (
    RESULTS,
    add_robustness_option,
    add_sampling_options,
    fit_and_write,
    output_folder,
    sampling_keywords,
)
from .model_options import add_model_options, input_files, load_model

if TYPE_CHECKING:
    from ..design import Design
    from ..model.model import Model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_options(parser)
    add_sampling_options(parser)
    add_robustness_option(parser)
    parser.add_argument("--out", metavar="DIR", help="the folder for the results")
    parser.add_argument(
        "--dry-run", action="store_true", help="print what was read and the model; do not sample"
    )


def run(args: argparse.Namespace) -> int:
    if args.out is None and not args.dry_run:
        raise BdpremError("Give a folder for the results with --out, or look first with --dry-run.")
    table, model = load_model(args)
    if args.robustness is not None:
        from ..report.other_models import checked_column

        checked_column(model.design, args.robustness)
    if not args.dry_run:
        fit_and_write(model, args, output_folder(args.out, RESULTS, input_files(args)), table)
        return 0
    from ..sampling import checked_settings

    checked_settings(model, sampling_keywords(args))
    print(f"Read {len(table):,} rows and {table.shape[1]:,} columns from {args.file}. Used:")
    for name in model.design.frame.columns:
        print(f"  {name}: {_described(model.design, name)}")
    print(f"\n{model}")
    if model.design.survey:
        _print_design_effects(model.copies[0])
    return 0


def _print_design_effects(model: Model) -> None:
    """They need the mode, and no draws."""
    from ..engines.quadrature.sandwich import Sandwich

    print("\nDesign effects: each variance, over that in a simple random sample of the same size")
    width = max(map(len, names := model.parameter_names))
    for name, effect in zip(names, Sandwich.of(model).design_effects(model), strict=True):
        print(f"  {name:{width}}  {effect:.2f}")


def _described(design: Design, name: str) -> str:
    column = design.frame[name]
    if name == design.group:
        return f"{len(design.subjects):,} subjects"
    if name in design.spec.identifiers:
        return f"{column.nunique():,} levels"
    if column.isna().all():
        return "empty"
    if column.dtype.kind not in "biuf":
        found = f"levels {first_few(column.astype('category').cat.categories, 8)}"
    else:
        found = f"numbers from {column.min():g} to {column.max():g}"
        if design.high is None or name not in design.spec.left.labels:  # bands have no mean
            found += f", mean {column.mean():.3g}"
    if column.hasnans:
        found += f"; empty in {column.isna().sum():,} of the rows"
    return found
