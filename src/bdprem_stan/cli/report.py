"""Write one self-contained HTML page about saved fits. Several fits are also compared."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..errors import BdpremError
from .data_options import add_data_options, load_data
from .fitting import SAVED, add_check_option, add_robustness_option, saved_fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "fits", nargs="+", metavar="FIT", help="a saved fit, or a folder that `bdprem fit` wrote"
    )
    parser.add_argument("--out", required=True, metavar="FILE.html", help="the page to write")
    parser.add_argument(
        "--name", action="append", help="what to call a fit; give it once for each, in order"
    )
    parser.add_argument("--title", help="the page's title")
    parser.add_argument("--time", metavar="COLUMN", help="the covariate to follow the mean over")
    parser.add_argument("--arm", metavar="COLUMN", help="the covariate whose groups are compared")
    parser.add_argument(
        "--at",
        action="append",
        metavar="COLUMN=VALUE",
        help="where to hold another covariate for the means over time; may be repeated",
    )
    parser.add_argument("--no-comparison", action="store_true", help="do not compare the fits")
    parser.add_argument(
        "--identifiers", action="store_true", help="let the page name subjects and sites"
    )
    parser.add_argument(
        "--cores", type=int, metavar="N", help="the most cores to use (default: the job's)"
    )
    add_check_option(parser)
    add_robustness_option(parser)
    parser.add_argument(
        "--data",
        metavar="FILE",
        help="the table that was fitted, to count everyone's missed visits",
    )
    add_data_options(parser)


def run(args: argparse.Namespace) -> int:
    from ..analysis.fits import named
    from ..fit.fit import load_fit
    from ..report.page import write_report

    paths = [saved_fit(each) for each in args.fits]
    if args.name and not len(paths) == len(args.name) == len(set(args.name)):
        raise BdpremError(f"Give a different --name for each of the {len(paths)} fits, or none.")
    at = dict(map(_setting, args.at)) if args.at else None
    fits = named([load_fit(path) for path in paths])
    names = args.name or _names(paths, list(fits))
    written = write_report(
        dict(zip(names, fits.values(), strict=True)),
        args.out,
        title=args.title,
        time=args.time,
        arm=args.arm,
        at=at,
        data=args.data and load_data(args.data, args),
        comparison=not args.no_comparison,
        identifiers=args.identifiers,
        true_count_check=not args.no_true_count_check,
        robustness=args.robustness,
        cores=args.cores,
    )
    print(f"Wrote {written}")
    return 0


def _setting(text: str) -> tuple[str, str]:
    column, equals, value = text.partition("=")
    if not equals:
        raise BdpremError(f"--at takes COLUMN=VALUE, such as age=30; got {text!r}.")
    return column.strip(), value.strip()


def _names(paths: list[Path], by_model: list[str]) -> list[str]:
    """Several fits go by their files' names, or else their folders', if those tell them apart."""
    whole = [path.resolve() for path in paths]
    files = [path.parent.name if path.name == SAVED else path.stem for path in whole]
    for names in (files, [path.parent.name for path in whole]):
        if len(set(names)) == len(paths) > 1:
            return names
    return by_model
