"""The power of a planned trial, by simulation from a fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ...engines.choose import prepare
from ...engines.settings import Sampling, Settings, cores_for_fits
from ...errors import warn
from ...fit.fit import Fit
from ...processes import side_by_side
from .performance import share_error
from .trials import REPLICATES, Outcome, Scenario, Trials, shares_of

WANTED = 0.8
_MANY = 0.05  # the share of replicates that may fail to converge without a notice


def power(
    fit: Fit,
    column: str,
    *,
    ratio: float | Sequence[float],
    subjects: int | Sequence[int],
    dropout: float | Sequence[float] | None = None,
    recorded: float | Sequence[float] | None = None,
    replicates: int = REPLICATES,
    visit: str | None = None,
    value: Any = None,
    reference: Any = None,
    level: float = 0.95,
    **sampling: Unpack[Sampling],
) -> pd.DataFrame:
    """Simulate trials like a fit's, refit each, and count those that find the effect.

    Each trial resamples the fit's subjects within their arms, for their covariates, sites and
    visits. They get new random effects and counts, at the fit's estimates but for the arm's effect.
    A trial finds it if the interval for the population's ratio at the last visit excludes 1.

    Args:
        fit: A fit of a pilot or an earlier trial. Each refit has its model and its prior.
        column: The arm.
        ratio: The true ratio of the arm's mean count to the reference's at the last visit. A ratio
            of 1 gives the false-positive rate.
        subjects: The numbers of people in all arms together, who are shared out as in the fit.
        dropout: The share who have left by the last visit, at random and at a steady rate. By
            default each resampled subject misses the visits that it missed in the fit.
        recorded: The share of the subjects whose true counts are recorded. By default, those whose
            were in the fit.
        replicates: The number of trials for each row of the table.
        visit: The covariate whose last value is the last visit. By default it is found.
        value: The arm that is tested, by default the first. Any other has the same effect.
        reference: The arm that it is compared with.
        level: The probability of the equal-tailed interval.
        **sampling: Settings of `sample`. The `seed` is by default the fit's, `draws` is "auto", and
            the `engine` is "quadrature" where that suits the model. `cores` changes no result.

    Returns:
        A row for each number of `subjects`, within any other argument that has several values. It
        has the `power`, its Monte Carlo error `se`, the `replicates`, and those among them that
        were `unconverged`. `needed` is the number of subjects that gives 80%, with its error
        `needed_se`. Both are NaN unless the table has a power on each side of that.

    Examples:
        >>> table = bd.power(fit, "trt", ratio=0.2, subjects=60, replicates=4, cores=1)
        >>> table["power"].to_dict()
        {60: 1.0}
    """
    own: dict[str, Any] = dict(sampling)
    machine = Settings.from_keywords({key: own.pop(key, None) for key in ("cores", "progress")})
    shares = list(shares_of(replicates))
    options: Any = {"visit": visit, "value": value, "reference": reference, "level": level}
    trials = Trials.like(fit, column, **options, seed=own.pop("seed", None), sampling=own)
    planned = trials.scenarios(ratio, dropout, recorded, subjects)
    prepare(trials.sampling["engine"], trials.simulated(planned[-1], 0))
    tasks = [(scenario, share) for scenario in planned for share in shares]
    done = side_by_side(trials.run, tasks, cores_for_fits(sampling), "Trials", machine.progress)
    outcomes: dict[Scenario, list[Outcome]] = {scenario: [] for scenario in planned}
    for (scenario, _), some in zip(tasks, done, strict=True):
        outcomes[scenario] += some
    return power_table(outcomes)


def power_table(outcomes: Mapping[Scenario, Sequence[Outcome]]) -> pd.DataFrame:
    """The table of `power`. A replicate that could not be fitted has found nothing."""
    rows = [
        {
            "power": (share := sum(each.found for each in own) / len(own) if own else np.nan),
            "se": share_error(share, len(own)),
            "replicates": len(own),
            "unconverged": sum(not each.converged for each in own),
        }
        for own in outcomes.values()
    ]
    table, keys = pd.DataFrame(rows), pd.DataFrame(list(outcomes))
    varied = [name for name in Scenario._fields[:-1] if keys[name].nunique() > 1]
    curves: Any = keys.groupby(varied or (lambda _: 0)).indices
    for places in curves.values():
        curve = table.iloc[places].set_axis(keys["subjects"].iloc[places])
        table.loc[places, ["needed", "needed_se"]] = _needed(curve.dropna(subset="power"))
    _warn_of_poor_fits([each for own in outcomes.values() for each in own])
    return table.set_axis(keys.set_index([*varied, "subjects"]).index)


def as_text(table: pd.DataFrame) -> str:
    """The table as the commands print it."""
    forms: Any = dict.fromkeys(["needed", "needed_se"], "{:,.0f}".format)
    return table.to_string(formatters=forms, float_format="{:.3f}".format, na_rep="-")


def probits(table: pd.DataFrame) -> np.ndarray:
    """Those of the powers, where all or none is taken as half a replicate short of that."""
    least = 0.5 / table["replicates"].to_numpy()
    return np.asarray(ndtri(table["power"].to_numpy().clip(least, 1 - least)))


def _needed(curve: pd.DataFrame) -> tuple[float, float]:
    """Where the power last rises through 80%. Its probit is near a line in the root of the size."""
    short = np.flatnonzero(curve["power"] < WANTED)
    if not short.size or short[-1] == len(curve) - 1:
        return np.nan, np.nan
    ends = curve.iloc[short[-1] : short[-1] + 2]
    z = probits(ends)
    roots, errors = np.sqrt(ends.index.to_numpy()), ends["se"].to_numpy() * np.exp(z**2 / 2)
    if not z[0] < ndtri(WANTED) <= z[1]:  # with too few replicates to show 80%
        return np.nan, np.nan
    way = (ndtri(WANTED) - z[0]) / (z[1] - z[0])
    root, slope = roots[0] + way * np.ptp(roots), np.ptp(roots) / (z[1] - z[0])
    error = np.sqrt(2 * np.pi) * np.hypot((1 - way) * errors[0], way * errors[1])
    return float(np.ceil(root**2)), float(np.ceil(2 * root * slope * error))


def _warn_of_poor_fits(outcomes: Sequence[Outcome]) -> None:
    failures = [each.failure for each in outcomes if each.failure]
    if failures:
        warn(
            f"{len(failures):,} of {len(outcomes):,} replicates could not be fitted. They count as "
            f"unconverged, and as finding no effect. The first: {failures[0]}"
        )
    doubtful = sum(not each.converged for each in outcomes) - len(failures)
    if doubtful > _MANY * len(outcomes):
        warn(
            f"{doubtful:,} of {len(outcomes):,} replicates did not converge. They are judged by "
            "their intervals as they stand, so the power may be off. Try a simpler model."
        )
