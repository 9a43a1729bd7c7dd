"""How much a model's conclusions owe to its prior."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...engines import quadrature
from ...engines.settings import Sampling
from ...errors import BdpremError, warn
from ...fit.fit import Fit
from ...fit.intervals import describe, tails
from ...model.model import Model
from ...prior.prior import Prior
from ...prior.published import SOURCE
from ...priors.draws import draw_prior
from ...priors.loading import apply_prior
from ...runtime import one_blas_thread
from ...sampling import sample
from ..fits import by_distinct_names

_PRIOR_DRAWS = 20_000
_CONFLICT = 2.576  # two-sided 1%
_LEAST_CONTRACTION = 0.1
_FLAT_TAIL = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """One model's fits under several priors.

    Attributes:
        fits: The fits, by the names of their priors.
        table: A row for each (parameter, prior): `prior_mean`, `prior_sd`; the posterior `mean`,
            `sd`, `lower`, `upper`; `shift`, how far the data moved the prior, in prior SDs;
            `contraction`, the share of its variance that they removed; and the flags `conflict`
            and `uninformed`, with a `note` in words. For a variance, or under exact cases, shift
            and contraction are taken on the scale on which the prior is standard normal.
    """

    fits: dict[str, Fit]
    table: pd.DataFrame

    @property
    def flags(self) -> pd.Series:
        """The note on each (parameter, prior) that is flagged."""
        return self.table.loc[self.table["note"] != "", "note"]

    def side_by_side(self) -> pd.DataFrame:
        """Posterior means and SDs under each prior, laid out as in the paper's Tables 1 and 2."""
        columns = {name: self.table.xs(name, level="prior")[["mean", "sd"]] for name in self.fits}
        return pd.concat(columns, axis=1)

    def __repr__(self) -> str:
        shown = self.table.drop(columns=["lower", "upper", "conflict", "uninformed", "note"])
        formats: dict[Any, Any] = dict.fromkeys(["shift", "contraction"], "{:.2f}".format)
        lines = [shown.to_string(formatters=formats, float_format="{:.3g}".format), ""]
        flags = self.flags
        lines += [
            f"{p} under {n}: {note}." for (p, n), note in zip(flags.index, flags, strict=True)
        ]
        if flags.empty:
            lines.append("No prior conflicts with the data, and the data inform every term.")
        for name, fit in self.fits.items():
            lines += [f"Warning under {name}: {warning}" for warning in fit.warnings]
        return "\n".join(lines)


def sensitivity(
    *fits: Fit | Model | Sequence[Fit] | Mapping[str, Fit],
    priors: Sequence[Any] | Mapping[str, Any] | None = None,
    level: float = 0.95,
    **sampling: Unpack[Sampling],
) -> Sensitivity:
    """Set one model's posteriors under several priors side by side, and flag what needs a look.

    Args:
        *fits: Fits that differ only in their priors: one or more, a list, or {name: fit}. With
            `priors`, one model or fit, which gives the design.
        priors: Priors to fit it under, as a list or {name: prior}. Each is a `Prior`, the name of
            one of the paper's, "default", or the path of a prior file.
        level: The probability of the intervals.
        **sampling: Settings for those fits, as for `sample`. The engine is "quadrature" by default,
            where it suits the model.

    Examples:
        >>> result = bd.sensitivity({"weak": fit})
        >>> list(result.side_by_side().columns)
        [('weak', 'mean'), ('weak', 'sd')]
    """
    tails(level)
    given: Any = fits[0] if len(fits) == 1 else fits
    if priors is not None:
        named = _fit_under(given, priors, sampling)
    elif sampling:
        raise BdpremError(f"{next(iter(sampling))!r} is for new fits, which need priors=[...].")
    else:
        named = _by_name([given] if isinstance(given, Fit | Model) else given)
    _require_one_model(named)
    for name, fit in named.items():
        if priors is None and not fit.converged:  # new fits have just said so themselves
            warn(f"The fit under {name} did not converge, so its rows and flags may be wrong.")
    table = pd.concat({name: _measure(fit, level) for name, fit in named.items()})
    parameters = next(iter(named.values())).model.parameter_names
    order = pd.MultiIndex.from_product([parameters, list(named)], names=["parameter", "prior"])
    return Sensitivity(named, table.swaplevel().reindex(order))


def _fit_under(given: object, priors: object, sampling: Sampling) -> dict[str, Fit]:
    model = given.model if isinstance(given, Fit) else given
    if not isinstance(model, Model):
        raise BdpremError("With priors=, give one Model or one Fit, for its design.")
    models = {  # every prior is checked before the first is fitted
        name: model.with_prior(each) if isinstance(each, Prior) else apply_prior(model, each)
        for name, each in _by_name([priors] if isinstance(priors, str | Prior) else priors).items()
    }
    if sampling.get("engine") is None and quadrature.suits(model, sampling):
        sampling = sampling | {"engine": "quadrature"}
    return {name: sample(each, **sampling) for name, each in models.items()}


def _by_name(given: object) -> dict[str, Any]:
    """Fits or priors by the user's names for them, or else by where each prior came from."""
    if not isinstance(given, Mapping | list | tuple) or not given:
        raise BdpremError("Give a list or a dictionary of fits, or one model and priors=[...].")
    if isinstance(given, Mapping):
        return by_distinct_names([str(name) for name in given], given.values())
    return by_distinct_names([_name(each, k) for k, each in enumerate(given, 1)], given)


def _name(given: object, number: int) -> str:
    prior = given.model.prior if isinstance(given, Fit) else given
    if not isinstance(prior, Prior):
        return "default" if prior is None else str(prior)
    sources = {source for block in prior.coefficients.values() for source in block.sources}
    return sources.pop().removeprefix(SOURCE) if len(sources) == 1 else f"prior {number}"


def _require_one_model(fits: dict[str, Fit]) -> None:
    if not all(isinstance(fit, Fit) for fit in fits.values()):
        raise BdpremError("sensitivity takes fits, or one model or fit and priors=[...].")
    (first, fit), *others = fits.items()
    for name, other in others:
        a, b = fit.model, other.model
        if (a.composition, a.design.digest) != (b.composition, b.design.digest):
            raise BdpremError(
                f"The fits {first!r} and {name!r} differ in their family, rows or formulas, and "
                "not only in their priors. To set models against each other, use compare."
            )


@one_blas_thread()
def _measure(fit: Fit, level: float) -> pd.DataFrame:
    """One fit's rows of the table."""
    model, chains = fit.model, fit.parameter_draws()
    after = chains.reshape(-1, chains.shape[-1])
    before = model.design.rows.flatten(draw_prior(model, _PRIOR_DRAWS, np.random.default_rng(1)))
    stated = model.prior.table().loc[model.parameter_names]
    is_normal = stated["mean"].notna() & ~stated.index.str.startswith("D_")
    scores = ndtri((np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS)

    rows = []
    for j, (mean, sd) in enumerate(stated[["mean", "sd"]].to_numpy()):
        if np.isnan(mean):
            mean, sd = before[:, j].mean(), before[:, j].std(ddof=1)
        if is_normal.iloc[j]:
            z = (after[:, j] - mean) / sd
        else:
            z = np.interp(after[:, j], np.sort(before[:, j]), scores)
        rows.append({"prior_mean": mean, "prior_sd": sd} | _judge(z))
    table = pd.DataFrame(rows, stated.index)
    for place, (name, values) in enumerate(describe(chains, level).items(), 2):
        table.insert(place, name, values)
    return table


def _judge(z: np.ndarray) -> dict[str, Any]:
    """Judge posterior draws on a scale where the prior is standard normal.

    With a normal likelihood, shift / sqrt(contraction) is the gap between the data's estimate and
    the prior mean, in units of that gap's SD under the prior.
    """
    shift, contraction = z.mean(), 1 - z.var(ddof=1)
    conflict = abs(shift) > _CONFLICT * np.sqrt(max(contraction, _LEAST_CONTRACTION))
    if conflict:
        note = (
            f"conflict: the data want it {'higher' if shift > 0 else 'lower'} than the prior does"
        )
    elif len(open_ends := _open_ends(z)) == 2 or contraction < _LEAST_CONTRACTION:
        little = "nothing" if max(contraction, abs(shift)) < _LEAST_CONTRACTION else "little"
        note = f"the data say {little}, and the prior sets both ends of the interval"
    elif open_ends:
        note = f"the prior, not the data, sets its {open_ends[0]} limit"
    else:
        note = ""
    flags = {"conflict": conflict, "uninformed": bool(note) and not conflict, "note": note}
    return {"shift": shift, "contraction": contraction} | flags


def _open_ends(z: np.ndarray) -> list[str]:
    """The ends beyond which the likelihood stays near its peak, so that only the prior stops it.

    A slice's posterior mass over its prior mass is proportional to its average likelihood.
    """
    cuts = np.array([0, 0.025, 0.1, 0.3, 0.5, 0.7, 0.9, 0.975, 1])
    prior_mass = np.diff(ndtr(np.r_[-np.inf, np.quantile(z, cuts[1:-1]), np.inf]))
    likelihood = np.diff(cuts) / np.maximum(prior_mass, 1e-300)
    ends = {"lower": likelihood[0], "upper": likelihood[-1]}
    return [end for end, value in ends.items() if value > _FLAT_TAIL * likelihood.max()]
