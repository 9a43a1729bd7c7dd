"""Pareto-smoothed importance sampling, and its result, on either ArviZ 0.23 or 1.x."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...fit.arviz_import import import_arviz
from .units import Units

az = import_arviz()
_OLD = az.__version__.startswith("0.")
if _OLD:
    _Base: Any = az.ELPDData
else:
    from arviz_stats import utils

    _Base = getattr(utils, "ELPDDataLOO", utils.ELPDData)


class Loo(_Base):
    """Leave-one-subject-out cross-validation. It is ArviZ's `ELPDData`, with these additions."""

    _metadata = [*getattr(_Base, "_metadata", ()), "scope"]  # noqa: RUF012 (pandas pickles these)
    scope = ""  # what is left out, and what is scored

    def __str__(self) -> str:
        return f"{self.scope}\n\n{super().__str__()}"

    __repr__ = __str__

    @property
    def estimate(self) -> float:
        """The expected log predictive density, summed over subjects. Higher is better."""
        return float(self["elpd_loo" if _OLD else "elpd"])

    @property
    def error(self) -> float:
        """Its standard error, from the variation among subjects."""
        return float(self["se"])

    @property
    def effective_parameters(self) -> float:
        """p_loo. The random effects are integrated out, and do not count."""
        return float(self["p_loo" if _OLD else "p"])

    @property
    def subjects(self) -> pd.DataFrame:
        """Each subject's `elpd` and `pareto_k`, the most influential subject first."""
        elpd = self["loo_i" if _OLD else "elpd_i"].to_series()
        table = pd.DataFrame({"elpd": elpd, "pareto_k": self["pareto_k"].to_numpy()})
        return table.sort_values("pareto_k", ascending=False, kind="stable")

    @property
    def flagged(self) -> list[str]:
        """The subjects whose Pareto k is too high for their `elpd` to be trusted, worst first."""
        k = self.subjects["pareto_k"]
        return k.index[k > self["good_k"]].tolist()


def smooth(log_likelihood: np.ndarray, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Each subject's elpd and Pareto k, from log likelihoods (chain, draw, subject)."""
    elpd, k = log_likelihood.mean(axis=(0, 1)), np.zeros(log_likelihood.shape[2])
    # Weights that are all equal have no tail to fit, and need none.
    varies = np.ptp(log_likelihood, axis=(0, 1)) > 1e-8
    if varies.any():
        group = xr.Dataset({"y": (("chain", "draw", "subject"), log_likelihood[..., varies])})
        if _OLD:
            data = az.InferenceData(log_likelihood=group)
        else:
            data = xr.DataTree.from_dict({"log_likelihood": group})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = az.loo(
                data, pointwise=True, reff=efficiency, **{"scale": "log"} if _OLD else {}
            )
        elpd[varies], k[varies] = result["loo_i" if _OLD else "elpd_i"], result["pareto_k"]
    return elpd, np.where(np.isnan(k), np.inf, k)


def smooth_weighted(
    log_likelihood: np.ndarray, weights: np.ndarray, efficiency: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same where the posterior holds each subject's likelihood L to the power of a weight w.

    Without the subject, the mean of L is E(L^(1 - w)) / E(L^-w), a ratio of two harmonic means.
    """
    elpd, k = smooth(log_likelihood * weights, efficiency)
    if (weights != 1).any():
        elpd -= smooth(log_likelihood * (weights - 1), efficiency)[0]
    return elpd, k


def assemble(
    units: Units, elpd: np.ndarray, k: np.ndarray, in_sample: np.ndarray, draws: int
) -> Loo:
    """The result from its subjects' values, where `in_sample` is the elpd with none left out."""
    subjects, weights, error = units.design.subjects, units.weights, units.error(elpd)
    elpd = weights * elpd
    total, good_k = float(elpd.sum()), min(1 - 1 / np.log10(draws), 0.7)
    names = ("elpd_loo", "p_loo", "loo_i") if _OLD else ("elpd", "p", "elpd_i")
    labels = {"subject": list(subjects)}
    # ArviZ 0.23 reads the first fields by position.
    fields = {
        names[0]: total,
        "se": error,
        names[1]: float(weights @ in_sample) - total,
        "n_samples": draws,
        "n_data_points": len(subjects),
        "warning": bool((k > good_k).any()),
        names[2]: xr.DataArray(elpd, labels, name=names[2]),
        "pareto_k": xr.DataArray(k, labels, name="pareto_k"),
        "scale": "log",
        "good_k": float(good_k),
    }
    if _OLD:
        result = Loo(data=list(fields.values()), index=list(fields))
    else:
        result = Loo(**fields, **{"kind": "loo"} if "kind" in _Base.__dataclass_fields__ else {})
    result.scope = _scope(units)
    return result


def _scope(units: Units) -> str:
    design, own, others = units.design, units.factor, units.learned
    lines = [f"Leaves out one {f'subject (a level of {own})' if own else 'row'} at a time."]
    if others:
        lines.append(f"The effects of {' and '.join(others)} are learned from the other subjects.")
    if design.survey:
        lines.append("Each score is weighted, and the standard error is the survey design's.")
    if design.record is None:
        return "\n".join([*lines, "Scores the reports. There are no records."])
    return "\n".join([*lines, f"Scores the reports and the records ({design.spec.recorded})."])
