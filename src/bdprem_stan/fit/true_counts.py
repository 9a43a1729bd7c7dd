"""The true counts' posterior, recovered after the fit by exact draws from their conditional."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..distributions import true_count_sample
from ..engines.posterior import Posterior
from ..errors import BdpremError, first_few
from ..model.model import Model
from ..runtime import available_memory, one_blas_thread
from .intervals import describe, tails
from .predictors import mean_and_rate, row_blocks


@one_blas_thread()
def summarize(model: Model, posterior: Posterior, seed: int, level: float) -> pd.DataFrame:
    """The table of `Fit.true_counts`."""
    tails(level)
    design = model.design
    names = ("mean", "sd", "lower", "upper", "mu", "bd_rate")
    columns = {name: np.empty(design.y.size) for name in names}
    everything = np.arange(design.y.size)
    for block, z, mu, rate in _blocks(model, posterior, everything, seed, own=True):
        found = describe(z, level) | {"mu": mu.mean(axis=(0, 1)), "bd_rate": rate.mean(axis=(0, 1))}
        for name in names:
            columns[name][block] = found[name]
    table = pd.DataFrame({"reported": design.y, **columns}, index=design.frame.index)
    return table.astype({"lower": np.int64, "upper": np.int64})


@one_blas_thread()
def sample(
    model: Model, posterior: Posterior, fit_seed: int, seed: int | None, labels: Any
) -> np.ndarray:
    """The draws of `Fit.sample_true_counts`."""
    if seed is not None and not (isinstance(seed, Integral) and seed >= 0):
        raise BdpremError(f"seed must be a whole number that is not negative; got {seed!r}.")
    rows = positions(model.design.frame.index, labels)
    shape = (*posterior.beta.shape[:2], rows.size)
    if (size := 8 * np.prod(shape, dtype=float)) > available_memory():
        raise BdpremError(
            f"These draws would take {size / 1e9:.1f} GB, more than is free. Pick some with "
            "rows=, or use true_counts() for a summary of all."
        )
    out = np.empty(shape, dtype=np.int64)
    chosen = fit_seed if seed is None else seed
    for block, z, _, _ in _blocks(model, posterior, rows, chosen, own=seed is None):
        out[:, :, block] = z
    return out


def positions(index: pd.Index, labels: Any) -> np.ndarray:
    """Where these labels of the data's index stand among the rows used. None means all rows."""
    if labels is None:
        return np.arange(len(index))
    wanted = list(labels) if pd.api.types.is_list_like(labels) else [labels]
    if any(isinstance(label, bool | np.bool_) for label in wanted):
        raise BdpremError("rows takes labels of the data's index, such as data.index[mask].")
    if absent := [label for label in wanted if label not in index]:
        raise BdpremError(
            f"rows names {first_few(absent)}, which the fit did not use. Take labels from "
            "fit.true_counts().index."
        )
    return index.get_indexer_for(pd.Index(wanted)) if wanted else np.arange(0)


def _blocks(
    model: Model, posterior: Posterior, rows: np.ndarray, seed: int, own: bool
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Each block of `rows` with its draws of Z, mu and lambda. `own` prefers the sampler's Z."""
    if model.family == "negbin":
        raise BdpremError("The negative binomial model has no true counts. Use fit_bdprem.")
    rng = np.random.default_rng([seed, 1])  # a stream apart from the sampler's
    for block in row_blocks(rows.size, int(np.prod(posterior.beta.shape[:2]))):
        mu, rate = mean_and_rate(model.design, posterior, rows[block])
        if own and posterior.true_counts is not None:
            z = posterior.true_counts[:, :, rows[block]]
        else:
            z = true_count_sample(model.design.y[rows[block]], mu, rate, seed=rng)
        yield block, z, mu, rate
