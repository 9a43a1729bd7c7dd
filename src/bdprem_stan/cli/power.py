"""Find the power of a planned trial, by simulating from a saved fit and refitting."""

from __future__ import annotations

import argparse

from .fitting import output_folder, saved_fit
from .trial_options import add_trial_options, arm_named, given, numbers, write_results

_TABLE, _PICTURE = "power.csv", "power.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_trial_options(parser)
    add = parser.add_argument
    add("--ratio", type=numbers, required=True, metavar="0.7", help="the true ratios of means")
    add("--subjects", type=numbers, required=True, metavar="200,400", help="in all arms together")
    add("--dropout", type=numbers, metavar="0.2", help="the shares gone by the last visit")
    add("--recorded", type=numbers, metavar="0.2", help="the shares of subjects with records")
    add("--replicates", type=int, metavar="N", help="the trials for each row (default: 400)")
    add("--visit", metavar="COLUMN", help="the covariate whose last value is the last visit")
    add("--value", metavar="VALUE", help="the arm that is tested (default: the first)")
    add("--seed", type=int, metavar="N", help="the random seed (default: the fit's)")
    add("--cores", type=int, metavar="N", help="the most cores to use (default: the job's)")
    add("--engine", metavar="NAME", help="default: quadrature, where it suits the model")


def run(args: argparse.Namespace) -> int:
    from .. import plots
    from ..analysis.planning.power import as_text, power
    from ..fit.fit import load_fit

    folder = args.out and output_folder(args.out, (_TABLE, _PICTURE))
    fit = load_fit(saved_fit(args.fit))
    arms = {key: arm_named(fit, args.arm, getattr(args, key)) for key in ("value", "reference")}
    planned = given(args, "ratio", "subjects", "dropout", "recorded", "replicates", "visit")
    table = power(
        fit, args.arm, **arms, **planned, **given(args, "level", "seed", "cores", "engine")
    )
    print(as_text(table))
    if folder:
        write_results(folder, {_TABLE: table}, _PICTURE, lambda: plots.power(table))
    return 0
