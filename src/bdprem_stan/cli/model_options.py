"""The options that state a model, for `fit` and `export`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BdpremError
from ..regressions import BIRTH_DEATH, MEAN, RECALLS, REGRESSIONS
from ..runtime import as_path
from .data_options import add_data_options, load_data

if TYPE_CHECKING:
    import pandas as pd

    from ..model.model import Model

_OTHERS = {part: each for part, each in REGRESSIONS.items() if each is not MEAN}


def add_model_options(parser: argparse.ArgumentParser) -> None:
    """Add the data file and the options that `load_model` reads."""
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx, Stata, SPSS, SAS or Parquet")
    add = parser.add_argument_group("the model").add_argument
    add("--formula", metavar="F", help='such as "y ~ arm + (1 | id)" (default: the paper\'s)')
    for part, regression in _OTHERS.items():
        add(
            f"--{part.replace('_', '-')}",
            metavar="F",
            help=f"the formula of the {regression.title}",
        )
    add("--recall", choices=RECALLS, default=BIRTH_DEATH, help="how a count is misreported")
    add("--out-of", type=_ceiling, metavar="N|COLUMN", help="the most that a count can be")
    add("--recorded", metavar="COLUMN", help="the true count, empty where it is not known")
    add("--heaping", type=_multiples, metavar="5,10", help="the multiples that people round to")
    add("--family", choices=["bdprem", "prem", "negbin"], default="bdprem")
    add("--prior", metavar="NAME|FILE", help="ps/pe, da, ds, or a prior file")
    add("--missing", choices=["drop", "error"], default="drop", help="rows with a missing value")
    add(
        "--missing-code",
        action="append",
        metavar="COLUMN=A,B",
        help="numbers that mean missing in a column, or in all without COLUMN=; repeat for more",
    )
    add("--imputation", metavar="COLUMN", help="the copy's number, in a stack of imputed copies")
    add("--marginalize", choices=["exact", "truncated"], default="exact")
    add("--z-max", type=int, metavar="N", help="the truncated sum's bound")
    _add_survey_options(parser)
    add_data_options(parser)


def _add_survey_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("a survey's design").add_argument
    add("--weights", metavar="COLUMN", help="the sampling weights")
    add("--strata", metavar="COLUMN", help="the strata")
    add("--psu", metavar="COLUMN", help="the primary sampling units (default: the subjects)")
    add("--domain", metavar="COLUMN|TEST", help='the people to describe, such as "age >= 65"')
    add("--replicates", type=_names, metavar="A,B|PATTERN", help='replicate weights, as "repwt*"')
    add("--scale", type=_scales, metavar="X", help="the multiplier of their sum of squares")
    add("--survey", action="store_true", help="sandwich intervals, with none of the above")


def load_model(args: argparse.Namespace) -> tuple[pd.DataFrame, Model]:
    """The table that was read, and the model of it."""
    from ..design.survey.columns import FIELDS
    from ..model.model import Model
    from ..priors.loading import apply_prior

    table, codes = load_data(args.file, args), _missing_codes(args.missing_code or [])
    names: tuple[str, ...] = ("family", *_OTHERS, "recall", "out_of", "recorded", "heaping")
    names += ("missing", "marginalize", "z_max")
    options = {name: getattr(args, name) for name in names} | {"missing_codes": codes}
    options["imputation"] = args.imputation
    options["subject"] = None if args.wide else args.subject
    fields = {name: value for name in FIELDS if (value := getattr(args, name)) is not None}
    options["survey"] = fields if fields or args.survey else None
    return table, apply_prior(lambda p: Model(table, args.formula, prior=p, **options), args.prior)


def input_files(args: argparse.Namespace) -> list[Path]:
    """Every file that `load_model` reads."""
    from ..priors.loading import files_read

    return [as_path(args.file), *files_read(args.prior)]


def _ceiling(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _multiples(text: str) -> list[int]:
    try:
        return [int(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give whole numbers with commas between, such as 5,10,30, not {text!r}"
        ) from None


def _names(text: str) -> str | list[str]:
    return [name.strip() for name in text.split(",")] if "," in text else text


def _scales(text: str) -> float | list[float]:
    try:
        return list(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number, or one for each replicate with commas between, not {text!r}"
        ) from None


def _missing_codes(arguments: list[str]) -> Any:
    codes: dict[str, list[float]] = {}
    for argument in arguments:
        column, _, listed = argument.rpartition("=")
        try:
            codes.setdefault(column.strip(), []).extend(map(float, listed.split(",")))
        except ValueError:
            raise BdpremError(
                f"--missing-code takes numbers, as in visits=98,99; got {argument!r}. For text, "
                "use --na-value."
            ) from None
    if "" in codes and len(codes) > 1:
        raise BdpremError("Name the column in every --missing-code, or in none.")
    return codes.get("", codes) or None
