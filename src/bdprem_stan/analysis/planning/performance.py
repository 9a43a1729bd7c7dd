"""The summaries of a simulation study, each with its Monte Carlo standard error."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd


def performance_table(estimates: pd.DataFrame, truth: Mapping[str, float | None]) -> pd.DataFrame:
    """A row for each parameter in `truth`, as in the paper's Tables 5 to 7.

    `estimates` has a row for each parameter of each replicate, with the columns `parameter`,
    `mean`, `sd`, `lower` and `upper`. What needs a true value is NaN where that is None.
    """
    rows = {
        name: _measures(estimates[estimates["parameter"] == name], name, value)
        for name, value in truth.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def share_error(share: float, n: int) -> float:
    """The Monte Carlo error of a share of n replicates."""
    if share in (0, 1):  # no spread, and yet not certain: Agresti and Coull add two of each
        share, n = 2 / (n + 4), n + 4
    return float(np.sqrt(share * (1 - share) / max(n, 1)))


def _measures(fits: pd.DataFrame, name: str, value: float | None) -> dict[str, float]:
    true, n = np.nan if value is None else value, len(fits)
    estimate, lower, upper = fits["mean"], fits["lower"], fits["upper"]
    covers = ((lower <= true) & (true <= upper)).astype(float)
    excludes_zero = ((lower > 0) | (upper < 0)).astype(float)
    # Each measure is a mean over the replicates, which gives its standard error.
    terms = {
        "mse": (estimate - true) ** 2,
        "bias": estimate - true,
        "variance": (estimate - estimate.mean()) ** 2 * (n / (n - 1) if n > 1 else np.nan),
        "posterior_variance": fits["sd"] ** 2,
        "coverage": covers * (np.nan if value is None else 1),
        "power": excludes_zero * (np.nan if name.startswith("D_") else 1),
    }
    row = {"true_value": true, "mean": estimate.mean()}
    for measure, values in terms.items():
        row[measure] = values.mean(skipna=False)
        row[f"{measure}_error"] = values.std(skipna=False) / np.sqrt(max(n, 1))
    for share in ("coverage", "power"):
        if row[f"{share}_error"] == 0:
            row[f"{share}_error"] = share_error(row[share], n)
    return row | {"t": row["bias"] / row["bias_error"] if row["bias_error"] > 0 else np.nan}
