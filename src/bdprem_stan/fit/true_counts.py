"""The true counts' posterior, recovered after the fit by exact draws from their conditional."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_hashable

from ..design import Design
from ..distributions.arguments import generator
from ..engines.posterior import Posterior
from ..errors import BdpremError, first_few
from ..model.model import Model
from ..regressions import REPORTING, Regression
from ..runtime import available_memory, one_blas_thread
from .intervals import describe, stable_mean, tails, warn_of_unstable_means
from .predictors import fitted, row_blocks


@one_blas_thread()
def summarize(model: Model, posterior: Posterior, seed: int, level: float) -> pd.DataFrame:
    """The table of `Fit.true_counts`."""
    tails(level)
    design, noise = model.design, reporting(model).quantity
    names = ("mean", "sd", "lower", "upper", "mu", noise)
    columns = {name: np.empty(design.y.size) for name in names}
    everything = np.arange(design.y.size)
    for block, z, mu, rate in _blocks(model, posterior, everything, _stream(seed), own=True):
        found = describe(z, level) | {"mu": stable_mean(mu), noise: stable_mean(rate)}
        if (wild := np.isnan(found["mu"])).any():  # only through mu can Z have such a tail
            wild[wild] = np.isnan(stable_mean(z[..., wild] + 1))
            found["mean"][wild] = found["sd"][wild] = np.nan
        for name in names:
            columns[name][block] = found[name]
    reported = {"reported": exact_reports(design)}
    table = pd.DataFrame(reported | columns | band_ends(design), index=design.frame.index)
    means = table[["mean", "mu", noise]]
    lacking = means.loc[:, means.isna().any()]
    instead = f'the `median` of predict(data, "{noise}" or "mean", subject="known")'
    if model.design.group is None:
        instead = instead.replace(', subject="known"', "")
    if "mean" in lacking:
        instead += ", and that of sample_true_counts()"
    warn_of_unstable_means(lacking.to_numpy(), " or ".join(f"`{c}`" for c in lacking), instead)
    return table.astype({"lower": np.int64, "upper": np.int64})


def reporting(model: Model) -> Regression:
    """The regression of the reports' noise, whose words name it in a table of true counts."""
    return model.composition.regressions.get(REPORTING.part, REPORTING)


def exact_reports(design: Design) -> np.ndarray:
    """Each row's report, or NaN where it is a band or there is none."""
    return design.y if design.high is None else np.where(design.exact, design.y, np.nan)


def band_ends(design: Design) -> dict[str, np.ndarray]:
    """The columns for the ends of each report, if some report is a band. No report gives NaN."""
    reported = design.reports.reported
    if design.exact[reported].all():
        return {}
    ends = {"reported_low": design.y, "reported_high": design.upper}
    return {name: np.where(reported, end, np.nan) for name, end in ends.items()}


@one_blas_thread()
def estimates(
    model: Model,
    posterior: Posterior,
    rows: np.ndarray,
    record: np.ndarray,
    seed: int,
    level: float,
) -> np.ndarray:
    """Some rows' posteriors, each set against a `record` that the model may not have seen.

    The first axis has the mean, or the median where a few draws rule it; the interval's ends; the
    mean of log(1 + Z); and the chances that Z is below the record, and that it is no higher.
    """
    out = np.empty((6, rows.size))
    for block, z, _, _ in _blocks(model, posterior, rows, _stream(seed), own=True):
        found, wild = describe(z, level), np.isnan(stable_mean(z + 1))
        found["mean"][wild] = np.median(z, axis=(0, 1))[wild]
        out[:3, block] = found["mean"], found["lower"], found["upper"]
        averaged = np.log1p(z), z < record[block], z <= record[block]
        out[3:, block] = [each.mean(axis=(0, 1)) for each in averaged]
    return out


@one_blas_thread()
def sample(
    model: Model, posterior: Posterior, fit_seed: int, seed: int | None, labels: Any
) -> np.ndarray:
    """The draws of `Fit.sample_true_counts`."""
    rows = positions(model.design.frame.index, labels)
    shape = (*posterior.aligned().shape, rows.size)
    if (size := 8 * np.prod(shape, dtype=float)) > available_memory():
        raise BdpremError(
            f"These draws would take {size / 1e9:.1f} GB, more than is free. Pick some with "
            "rows=, or use true_counts() for a summary of all."
        )
    out = np.empty(shape, dtype=np.int64)
    rng = _stream(fit_seed) if seed is None else generator(seed)
    if labels is None:
        for block, z, _, _ in _blocks(model, posterior, rows, rng, own=seed is None):
            out[:, :, block] = z
        return out
    # Each chosen row has a stream of its own, so that rows from separate calls share no noise.
    model.composition.require_true_counts()
    entropy = int(rng.integers(2**63))
    for k, row in enumerate(rows.tolist()):
        stream = np.random.default_rng([entropy, row])
        out[:, :, [k]] = next(_blocks(model, posterior, rows[[k]], stream, own=seed is None))[1]
    return out


def positions(index: pd.Index, labels: Any) -> np.ndarray:
    """Where these labels of the data's index stand among the rows used. None means all rows."""
    if labels is None:
        return np.arange(len(index))
    one = not pd.api.types.is_list_like(labels) or (index.nlevels > 1 and isinstance(labels, tuple))
    wanted = [labels] if one else list(labels)
    if any(
        isinstance(label, bool | np.bool_ | slice) or not is_hashable(label) for label in wanted
    ):
        raise BdpremError("rows takes labels of the data's index, such as data.index[mask].")
    places: dict[Any, list[int]] = {}
    for place, label in enumerate(index):  # whole labels only: pandas would match parts of them
        places.setdefault(label, []).append(place)
    if absent := [label for label in wanted if label not in places]:
        raise BdpremError(
            f"rows names {first_few(absent)}, which the fit did not use. Take labels from "
            "fit.true_counts().index."
        )
    return np.array([place for label in wanted for place in places[label]], dtype=np.int64)


def _stream(fit_seed: int) -> np.random.Generator:
    return np.random.default_rng([fit_seed, 1])  # apart from the sampler's own


def _blocks(
    model: Model, posterior: Posterior, rows: np.ndarray, rng: np.random.Generator, own: bool
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Each block of `rows` with its draws of Z, mu and lambda. `own` prefers the sampler's Z."""
    model.composition.require_true_counts()
    for block in row_blocks(rows.size, posterior.aligned().size):
        at = fitted(model, posterior, rows[block])
        if own and posterior.true_counts is not None:
            z = posterior.true_counts[:, :, rows[block]]
        else:
            z = model.composition.route.draw_true(model.design.reports.take(rows[block]), at, rng)
        yield block, z, model.composition.count.mean(at), at.get("reporting", 0 * at["mean"])
