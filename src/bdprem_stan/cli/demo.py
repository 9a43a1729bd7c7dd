"""Fit the BDPREM to real data: the seizure counts of Thall & Vail (1990)."""

from __future__ import annotations

import argparse

from .fitting import (
    RESULTS,
    add_robustness_option,
    add_sampling_options,
    fit_and_write,
    output_folder,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", help="also write the fit, tables and a report here")
    add_sampling_options(parser)
    add_robustness_option(parser)
    parser.set_defaults(seed=1)


def run(args: argparse.Namespace) -> int:
    from ..datasets import epilepsy
    from ..model.model import Model

    print("Seizure counts of 59 patients in a trial of progabide (Thall & Vail 1990).")
    print("alpha: log ratios of the mean count. psi: log ratios of the reporting error's rate.\n")
    formula = "y ~ lbase + progabide + lage + V4 + (1 | subject)"
    model = Model(epilepsy(), formula, reporting="~ lbase + progabide")
    fit_and_write(model, args, output_folder(args.out, RESULTS) if args.out else None)
    if not args.out:
        print("\nAdd --out DIR for a report. For your own study, see `bdprem fit --help`.")
    return 0
