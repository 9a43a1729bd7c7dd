"""Bayes factors and LOO differences for several fits of the same rows."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from warnings import catch_warnings, simplefilter, warn_explicit

import numpy as np
import pandas as pd

from ...errors import BdpremError, BdpremWarning, first_few, require_choice, warn
from ..fits import Fits, named
from .cross_validation import leave_out
from .marginal import METHODS, log_marginal_likelihood, why_not
from .nested import TooEntangledError
from .points import DEFAULT_DRAWS, settings_for
from .units import Units, common_units

_COLUMNS = (
    *("log_bayes_factor", "log_bayes_factor_error", "elpd_difference", "elpd_difference_error"),
    *("log_marginal_likelihood", "log_marginal_likelihood_error", "elpd", "elpd_error"),
    *("effective_parameters", "flagged_subjects"),
)


def compare(
    *fits: Fits,
    reference: str | None = None,
    method: str | None = None,
    seed: int | None = None,
    draws: int = DEFAULT_DRAWS,
    cores: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Log Bayes factors and leave-one-subject-out differences, each with its error.

    Args:
        *fits: Fits of the same rows, or one mapping from names to such fits.
        reference: The name of the fit that the others are measured against. By default, the one
            that predicts best. A negative difference favours the reference.
        method: "bridge", "chib" or "importance", as in `log_marginal_likelihood`.
        seed: For the marginal likelihoods' proposals. By default, each fit's own.
        draws: The most posterior draws to use from each fit.
        cores: The most threads to use. The result does not depend on it.
        progress: Whether to show a progress bar in a terminal or notebook.

    Returns:
        A row for each fit, from the best `elpd` down. A Bayes factor's error is Monte Carlo error;
        an elpd difference's is its standard error across subjects. What cannot be computed is NaN,
        with a warning that says why. Every fit leaves out the subjects of the one that has the
        fewest, and `.attrs["left_out"]` says in words what those are.

    Examples:
        >>> prem = bd.fit_prem(epil, "y ~ trt + lbase + (1 | subject)", draws="auto", seed=1)
        >>> table = bd.compare({"bdprem": fit, "prem": prem})
        >>> list(table.index), round(table.loc["prem", "log_bayes_factor"])
        (['bdprem', 'prem'], -31)
    """
    by_name = named(fits[0] if len(fits) == 1 else fits)  # type: ignore[arg-type]
    if method is not None:
        require_choice("method", method, METHODS)
    if reference is not None:
        require_choice("reference", reference, by_name)
    settings_for(next(iter(by_name.values())), seed, cores, progress)
    units = common_units({name: fit.model.design for name, fit in by_name.items()})
    if crossed := [name for name in by_name if name not in units.of_rows]:
        warn(
            f"The subjects of {first_few(map(repr, crossed))} cut across those of "
            f"{units.source!r}, so they cannot leave out the same rows and have no elpd. Use the "
            "Bayes factors, or give every model the same subject."
        )

    table = pd.DataFrame(np.nan, pd.Index(list(by_name), name="model"), list(_COLUMNS))
    pointwise = {}
    for name, fit in by_name.items():
        with _naming(name):
            if reason := why_not(fit):
                warn(f"There is no Bayes factor. {reason}")
            else:
                found = log_marginal_likelihood(
                    fit, method, seed=seed, draws=draws, cores=cores, progress=progress
                )
                table.loc[name, list(_COLUMNS[4:6])] = found.estimate, found.error
            if name in crossed:
                continue
            try:
                loo = leave_out(fit, units.of_rows[name], units, draws, cores, progress)
            except TooEntangledError as error:
                warn(f"There is no elpd. {error}")
                continue
            pointwise[name] = loo.subjects["elpd"][list(units.design.subjects)].to_numpy()
            numbers = loo.estimate, loo.error, loo.effective_parameters, len(loo.flagged)
            table.loc[name, list(_COLUMNS[6:])] = numbers
            if loo.flagged:
                warn(
                    f"Pareto k is too high for {len(loo.flagged):,} of the "
                    f"{f'levels of {units.factor}' if units.factor else 'rows'} that are left out "
                    f"({first_few(loo.flagged)}), so its elpd is probably too kind."
                )
    table = table.sort_values("elpd", ascending=False, kind="stable")
    table = _differences(
        table, pointwise, units, table.index[0] if reference is None else reference
    )
    table.attrs["left_out"] = units.describe()
    return table


def _differences(
    table: pd.DataFrame, pointwise: dict[str, np.ndarray], units: Units, reference: str
) -> pd.DataFrame:
    evidence, error = table["log_marginal_likelihood"], table["log_marginal_likelihood_error"]
    table["log_bayes_factor"] = evidence - evidence[reference]
    table["log_bayes_factor_error"] = np.hypot(error, error[reference]) * (table.index != reference)
    for name in pointwise if reference in pointwise else ():
        gap = pointwise[name] - pointwise[reference]
        table.loc[name, list(_COLUMNS[2:4])] = gap.sum(), units.error(gap / units.weights)
    return table.astype({"flagged_subjects": "Int64"})


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Put the fit's name before its errors and warnings, and give each warning once."""
    try:
        with catch_warnings(record=True) as caught:
            simplefilter("always", BdpremWarning)
            yield
    except BdpremError as error:
        raise BdpremError(f"{name!r}: {error}") from error
    for each in {str(each.message): each for each in caught}.values():
        ours = issubclass(each.category, BdpremWarning)
        message = f"{name!r}: {each.message}" if ours else str(each.message)
        warn_explicit(message, each.category, each.filename, each.lineno)
