"""Check a saved fit against another sampler, or against draws of your own.

The exit status is 0 if they agree, 1 if they disagree, 3 if there are too few effective draws to
tell, and 2 for bad input.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BdpremError, warn
from ..runtime import atomic_path
from .fitting import output_folder, saved_fit

if TYPE_CHECKING:
    from ..analysis.samplers.cross_check import CrossCheck
    from ..fit.fit import Fit

_STATUS = {"agree": 0, "disagree": 1, "inconclusive": 3}
_SAMPLING = {
    "chains": "the number of chains (default 4)",
    "draws": "draws to keep from each chain (default 1000)",
    "warmup": "iterations before the first draw (default: the engine's own)",
    "thin": "iterations between draws (default: chosen in the warm-up)",
    "seed": "the random seed (default: the fit's, plus one)",
    "cores": "the most cores to use",
}
_PICTURES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a saved fit, or a folder `bdprem fit` wrote")
    parser.add_argument(
        "--against", metavar="DRAWS", help="a table with a row for each draw, or another saved fit"
    )
    parser.add_argument(
        "--column",
        action="append",
        metavar="THEIRS=OURS",
        help="rename a column of the table, or skip it with THEIRS=; may be repeated",
    )
    parser.add_argument("--table", metavar="FILE.csv", help="write every comparison here")
    parser.add_argument("--plot", metavar="FILE.png", help="draw the picture (PNG, PDF or SVG)")
    sampler = parser.add_argument_group("the second sampler, which runs unless --against")
    sampler.add_argument(
        "--engine",
        choices=["auto", "cmdstan", "stanli", "quadrature", "gibbs"],
        help="default: gibbs for the paper's model, or else quadrature; Stan for a fit by that",
    )
    for name, purpose in _SAMPLING.items():
        sampler.add_argument(f"--{name}", type=int, metavar="N", help=purpose)
    sampler.add_argument("--save", metavar="FILE.nc", help="keep its fit")


def run(args: argparse.Namespace) -> int:
    from ..analysis.samplers.cross_check import cross_check
    from ..fit.fit import load_fit

    _require_consistent(args)
    columns = dict(map(_renaming, args.column)) if args.column else None
    fit = load_fit(saved_fit(args.fit))
    if args.against is None:
        other: Any = _second_fit(fit, args)
        if args.save:
            other.save(args.save)
    else:
        path = saved_fit(args.against)
        other = load_fit(path) if path.suffix.lower() == ".nc" else args.against
    check = cross_check(fit, other, columns=columns)
    print(check)
    _write(check, args.table, args.plot)
    return _STATUS[check.verdict]


def _require_consistent(args: argparse.Namespace) -> None:
    names = (*_SAMPLING, "engine", "save")
    given = [f"--{name}" for name in names if getattr(args, name) is not None]
    if args.against is not None and given:
        raise BdpremError(f"With --against nothing is sampled. Leave out {' and '.join(given)}.")
    if args.against is None and args.column:
        raise BdpremError("--column names a table's columns. Give the table with --against.")
    if args.plot and Path(args.plot).suffix.lower() not in _PICTURES:
        raise BdpremError(f"--plot must end in {', '.join(_PICTURES)}; got {args.plot}.")
    taken = [saved_fit(each).resolve() for each in (args.fit, args.against) if each]
    for each in filter(None, (args.table, args.plot, args.save)):
        if (path := saved_fit(each).resolve()) in taken:
            raise BdpremError(f"{each} is given twice, and would be written over. Choose another.")
        taken.append(path)
        output_folder(path.parent, (path.name,))


def _renaming(text: str) -> tuple[str, str | None]:
    theirs, equals, ours = text.partition("=")
    if not equals:
        raise BdpremError(f"--column takes THEIRS=OURS, such as 'sigma2=D_beta'; got {text!r}.")
    return theirs, ours.strip() or None


def _second_fit(fit: Fit, args: argparse.Namespace) -> Fit:
    from ..engines.settings import seed_after
    from ..model.model import require_one_copy
    from ..sampling import sample

    require_one_copy(fit.model, "A check of the sampler")
    engine: Any = args.engine or _other_engine(fit)
    if engine == fit.provenance["engine"]:
        name = "the hand-coded sampler" if engine == "gibbs" else engine
        warn(f"This fit is by {name} too, so only its convergence is checked.")
    settings = {name: getattr(args, name) for name in _SAMPLING}
    if args.seed is None:
        settings["seed"] = seed_after(fit.provenance["seed"], 1)
    return sample(fit.model, engine=engine, **settings)


def _other_engine(fit: Fit) -> str:
    """Stan for a fit by quadrature. Otherwise the paper's sampler, or failing that quadrature."""
    from ..engines import gibbs, quadrature

    if fit.provenance["engine"] == "quadrature":
        return "auto"
    try:
        gibbs.check_model(fit.model, "")
    except BdpremError as refusal:
        if reason := quadrature.obstacle(fit.model):
            raise BdpremError(
                f"{refusal}The quadrature engine {reason}. Fit it again with another --seed or "
                "--engine, or with a sampler of your own, and give that fit or its draws with "
                "--against."
            ) from None
        return "quadrature"
    return "quadrature" if fit.model.prior.has_cases else "gibbs"


def _write(check: CrossCheck, table: str | None, plot: str | None) -> None:
    if table:
        import pandas as pd

        from ..report.tables import write_csv

        write_csv(pd.concat([check.parameters, check.true_counts]), table)
    if plot:
        from matplotlib.figure import Figure

        from ..plots.cross_check import agreement, agreement_size

        figure = Figure(agreement_size(check), layout="constrained")
        agreement(check, ax=figure.add_subplot())
        with atomic_path(plot) as scratch:
            figure.savefig(scratch, format=Path(plot).suffix[1:].lower(), dpi=150)
