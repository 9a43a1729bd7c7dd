"""Covariates that cannot be held while the arm changes, such as a stored "treated" or a dose."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from ..analysis import derived_covariates, scenarios
from ..design import Design
from ..errors import BdpremError

_SELDOM = 1e-3


def tied(design: Design, arm: str) -> list[str]:
    """The mean's covariates that seem to be computed from the arm, or to exist only in some arms.

    An exposure is a unit of measurement, and is never among them.
    """
    if design.is_paper:
        return []
    terms = [term for each in design.spec.terms(["mean"]).values() for term in each]
    used = {name for term in terms for node in term for name in node.columns()}
    names = [name for name in design.spec.covariates(["mean"]) if name in used and name != arm]
    derived = derived_covariates.look_derived(design, arm, names)
    return [name for name in names if name in derived or _absent_from_an_arm(design, arm, name)]


def _absent_from_an_arm(design: Design, arm: str, name: str) -> bool:
    """Whether one arm has a single value of a covariate, as dealing out subjects seldom would."""
    arms, values = (pd.factorize(design.frame[each])[0] for each in (arm, name))
    members = pd.Series(values).groupby([arms, design.subject]).agg(["min", "max"])
    only = members["min"].where(members["min"] == members["max"])
    for _, own in only.groupby(level=0):
        if own.nunique(dropna=False) == 1 and own.notna().all():
            alike = int(np.sum(only == own.iloc[0]))
            if hypergeom.pmf(len(own), len(only), alike, len(own)) < _SELDOM:
                return True
    return False


def moving(design: Design, arm: str, by: Iterable[str]) -> list[str]:
    """The covariates that `contrast` moves with the arm, in groups of these columns."""
    followers = scenarios.followers(design, [*by, arm], (), ["mean"])
    return [name for name, leaders in followers.items() if arm in leaders]


def stuck(design: Design, arm: str, by: Iterable[str]) -> list[str]:
    """Those of `tied` that it would not move, and whose effect it would therefore leave out."""
    by = list(by)
    followers = moving(design, arm, by)
    if followers:
        varied = {name: scenarios.levels(design, name) for name in [*by, arm]}
        try:
            scenarios.table(design, varied, {}, ["mean"])
        except BdpremError:  # some arm has no rows in some group, so nothing says where they go
            return followers
    return [name for name in tied(design, arm) if name not in followers]


def modifiers(design: Design, arm: str) -> list[str]:
    """The covariates that share a term of the mean with the arm."""
    terms = ([name for node in term for name in node.columns()] for term in design.spec.mean.fixed)
    return [name for names in terms if arm in names for name in names if name != arm]


def is_one_ratio(design: Design, arm: str, time: str) -> bool:
    """Whether the arms' ratio at a visit is the same for a typical subject as for the average."""
    effects = {term for block in design.rows.effects_of("mean") for term in block.terms}
    is_plain = design.spec.out_of is None and effects <= {"Intercept"}
    return is_plain and {*modifiers(design, arm), *tied(design, arm)} <= {time}
