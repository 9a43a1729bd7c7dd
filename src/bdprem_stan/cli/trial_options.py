"""What `dropout` and `power` share: lists of numbers, arms, and a folder with a picture."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import BdpremError, did_you_mean
from ..runtime import atomic_path

if TYPE_CHECKING:
    import pandas as pd

    from ..fit.fit import Fit


def numbers(text: str) -> list[float]:
    """An option's value, such as 1,1.5,2."""
    try:
        return [float(each) for each in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give numbers with commas between, such as 1,1.5,2, not {text!r}"
        ) from None


def add_trial_options(parser: argparse.ArgumentParser) -> None:
    """Add the fit, the arm and the folder."""
    add = parser.add_argument
    add("fit", metavar="FIT", help="a saved fit, or a folder that `bdprem fit` wrote")
    add("--arm", required=True, metavar="COLUMN", help="the covariate whose groups are compared")
    add("--reference", metavar="VALUE", help="the arm that the others are compared with")
    add("--level", type=float, metavar="P", help="the intervals' probability (default: 0.95)")
    add("--out", metavar="DIR", help="a folder for the tables and the picture")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of these options that were given."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def arm_named(fit: Fit, column: str, text: str | None) -> Any:
    """The value of the arm that is written in this way."""
    from ..analysis import scenarios
    from ..tables.columns import label

    design = fit.model.design
    known = {label(x): x for x in scenarios.levels(design, scenarios.covariate(design, column))}
    if text is not None and text not in known:
        raise BdpremError(f"{column!r} has no value {text!r}.{did_you_mean(text, known)}")
    return None if text is None else known[text]


def write_results(
    folder: Path, tables: Mapping[str, pd.DataFrame], picture: str, draw: Callable[[], Any] | None
) -> None:
    """Write the tables, and the figure of the axes that `draw` gives, if there is one to draw."""
    import matplotlib as mpl
    import numpy as np

    from ..report.tables import write_csv

    for name, table in tables.items():
        write_csv(table, folder / name)
    if draw is None:
        (folder / picture).unlink(missing_ok=True)
    else:
        mpl.use("agg")
        with atomic_path(folder / picture) as scratch:
            np.ravel(draw())[0].figure.savefig(scratch, format="png", dpi=150)
    print(f"\nWrote {', '.join([*tables, *([picture] if draw else [])])} in {folder}")
