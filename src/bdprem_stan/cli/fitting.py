"""What `demo` and `fit` share: the sampler's options, and the folder of results."""

from __future__ import annotations

import argparse
import os
import warnings
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BdpremError, BdpremWarning, warn
from ..runtime import as_path, replacing, require_replaceable, try_writing

if TYPE_CHECKING:
    from ..analysis.robustness.result import Robustness
    from ..fit.fit import Fit
    from ..model.model import Model

_COUNTS = {
    "seed": "the random seed, which the fit records",
    "chains": "the number of chains (default: 4)",
    "ess": "with --draws auto, the effective draws wanted of every parameter (default: 400)",
    "max_draws": "with --draws auto, the most draws from each chain (default: 10000)",
    "warmup": "transitions to discard from each chain",
    "cores": "the most cores to use, for the chains and the report (default: the job's)",
    "max_treedepth": "as in Stan",
    "thin": "keep one transition in N",
    "thin_effects": "keep the random effects of one draw in N",
}
_TABLES = ("summary", "ratios", "prior", "true_counts", "residuals", "robustness")
SAVED = "fit.nc"
RESULTS = (SAVED, "report.html", *(f"{name}.csv" for name in _TABLES))


def add_sampling_options(parser: argparse.ArgumentParser) -> None:
    """Add the options that `fit_and_write` reads."""
    add = parser.add_argument_group("sampling").add_argument
    add("--engine", choices=["auto", "cmdstan", "stanli", "quadrature", "gibbs"])
    add(
        "--draws",
        type=_draws,
        metavar="auto|N",
        help="auto samples until the fit has converged; N is the draws to keep from each chain "
        "(default: 1000)",
    )
    for name, purpose in _COUNTS.items():
        add(f"--{name.replace('_', '-')}", type=int, metavar="N", help=purpose)
    add("--adapt-delta", type=float, metavar="P", help="as in Stan")
    add_check_option(parser)


def add_check_option(parser: argparse.ArgumentParser) -> None:
    """Add the option that spares a report its refits."""
    parser.add_argument(
        "--no-true-count-check",
        action="store_true",
        help="do not refit to check the report's true counts against the records",
    )


def add_robustness_option(parser: argparse.ArgumentParser) -> None:
    """Add the option that tries other models."""
    parser.add_argument(
        "--robustness",
        metavar="COLUMN",
        help="refit under the other models that the data allow, to see if its effect survives",
    )


def _draws(text: str) -> int | str:
    try:
        return text if text == "auto" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give auto or a whole number, not {text!r}") from None


def output_folder(
    out: str | Path, names: tuple[str, ...] = (), inputs: Iterable[Path] = ()
) -> Path:
    """The folder, made and tried before any work. None of `names` in it may be an input."""
    folder = as_path(out)
    try:
        try_writing(folder)
    except OSError as error:
        raise BdpremError(
            f"Cannot write in the folder {folder}: {error.strerror}. Choose another."
        ) from None
    for path in inputs:
        if path.resolve() in [(folder / name).resolve() for name in names]:
            raise BdpremError(f"A result would be written over {path}. Choose another --out.")
    require_replaceable(folder / name for name in names)
    return folder


def saved_fit(name: str) -> Path:
    """The path of a saved fit, for which its folder of results may stand."""
    path = as_path(name)
    return path / SAVED if path.is_dir() else path


def sampling_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The options as keywords of `sample`."""
    return {name: getattr(args, name) for name in ("engine", "draws", "adapt_delta", *_COUNTS)}


def fit_and_write(
    model: Model, args: argparse.Namespace, folder: Path | None, data: Any = None
) -> None:
    """Fit, write the results if there is a folder for them, and print."""
    from ..analysis.checks.misfit import misfits
    from ..sampling import sample

    with warnings.catch_warnings(record=True, action="always", category=BdpremWarning) as caught:
        fit = sample(model, **sampling_keywords(args))
    text = str(fit)
    try:
        for each in caught:
            if str(each.message) not in text:  # most are printed under the summary
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
        written = [_replace_fit(fit, folder)] if folder else []
        others = None if args.robustness is None else _other_models(fit, args)
        written += _write(fit, others, folder, args, data) if folder else []
    finally:
        print(text)
    for notice in misfits(fit):
        print(f"Misfit: {notice}")
    if others:
        print(f"\nOther models\n{others}")
    if written:
        print(f"\nWrote {', '.join(path.name for path in written)} in {folder}")


def _other_models(fit: Fit, args: argparse.Namespace) -> Robustness | None:
    """A search that cannot be made must not cost the fit its other results."""
    from ..report.other_models import search

    try:
        return search(fit, args.robustness, args.cores)
    except BdpremError as error:
        warn(f"No other models were tried. {error}")
        return None


def _write(
    fit: Fit, others: Robustness | None, folder: Path, args: argparse.Namespace, data: Any
) -> list[Path]:
    from ..report.page import write_report
    from ..report.tables import write_csv, write_tables

    tables = write_tables(fit, folder)
    if others:
        tables.append(folder / "robustness.csv")
        calls = others.table.index.get_level_values("model").map(others.calls)
        write_csv(others.table.assign(call=calls), tables[-1])
    check = not args.no_true_count_check
    report = write_report(
        fit,
        folder / "report.html",
        data=data,
        true_count_check=check,
        robustness=others,
        cores=args.cores,
    )
    return [*tables, report]


def _replace_fit(fit: Fit, folder: Path) -> Path:
    """An earlier fit's tables go first, so that they can never pass for this one's."""
    saved, *others = paths = [folder / name for name in RESULTS]
    try:
        require_replaceable(paths)
        if saved.exists():
            for stale in others:
                with replacing(stale):
                    stale.unlink(missing_ok=True)
        fit.save(saved)
    except BdpremError as error:
        names = (folder / f"fit-{number}.nc" for number in count(2))
        spare = next(path for path in names if not os.path.lexists(path))
        try:
            fit.save(spare)
        except BdpremError:
            raise error from None
        raise BdpremError(
            f"{error} The new fit is kept as {spare}, and `bdprem report` can write its page. The "
            "other results in that folder are not of this fit."
        ) from error
    return saved
