"""The same model and prior, without chosen subjects."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from ...design import Design, aliased
from ...design.subjects import find_subjects
from ...engines import quadrature
from ...engines.settings import STOPPING, Sampling
from ...errors import BdpremError, first_few, warn
from ...fit.fit import Fit
from ...model.model import redesigned
from ...sampling import sample
from ..fits import require_fit

_REASON = "subjects left out"


def refit_without(fit: Fit, subjects: Any, **sampling: Unpack[Sampling]) -> Fit:
    """Fit the model again without some subjects, to see how far its findings rest on them.

    The prior and the coding of the terms stay as they were, so the estimates are comparable.

    Args:
        fit: A fit of any family.
        subjects: One subject's identifier or several, such as `loo(fit).flagged`. In a model with
            no grouping factor, the subjects are the rows used, numbered from 1.
        **sampling: Settings of `sample` to change. The others, the seed included, are the fit's,
            but the quadrature engine takes Stan's place where it can.

    Examples:
        >>> len(bd.refit_without(fit, [25]).true_counts())
        232
    """
    require_fit(fit)
    design = fit.model.design
    several = isinstance(subjects, Iterable) and not isinstance(subjects, str | bytes)
    chosen = pd.Series(list(subjects) if several else [subjects], name=design.group or "row number")
    if chosen.empty:
        raise BdpremError("No subjects were given to leave out, so there is nothing to refit.")
    if chosen.isna().any():
        raise BdpremError("subjects holds a missing value. Give identifiers, such as [12, 40].")
    if chosen.dtype == bool:
        raise BdpremError("subjects takes identifiers, such as [12, 40], and not True or False.")
    kept = ~np.isin(design.subject, find_subjects(chosen, design.subjects))
    if not kept.any():
        raise BdpremError("Leaving out these subjects would leave no rows. Choose fewer.")
    dropped = design.dropped | {_REASON: design.dropped.get(_REASON, 0) + int((~kept).sum())}
    smaller = design.take(kept)
    if lost := [term for term in _unidentified(smaller) if term not in _unidentified(design)]:
        warn(
            f"Without these subjects the data cannot tell {first_few(lost)} apart from the other "
            "terms or from zero, so the refit's estimates of them rest on the prior."
        )
    model = redesigned(fit.model, lambda each: replace(each.take(kept), dropped=dropped))
    return sample(model, **settings_like(fit, sampling))


def _unidentified(design: Design) -> list[str]:
    groups = (
        (b.name, group) for b in design.rows.regressions for group in aliased(b.matrix, b.terms)
    )
    return [f"{name}[{group[-1]}]" for name, group in groups]


def settings_like(fit: Fit, changed: Sampling) -> dict[str, Any]:
    """The fit's settings under the changes. Another engine gets its own tuning."""
    engine = changed.get("engine") or fit.provenance["engine"]
    if not changed.get("engine") and engine != "gibbs" and quadrature.suits(fit.model, changed):
        engine = "quadrature"
    names = ["chains", "draws", "thin_effects"]
    if engine == fit.provenance["engine"] != "quadrature":  # which tunes itself to each posterior
        names += ["warmup", "adapt_delta", "max_treedepth", "thin"]
    kept = {name: fit.provenance["settings"].get(name) for name in names}
    if kept["draws"] == "auto" and changed.get("engine") == "gibbs":
        del kept["draws"]
    elif kept["draws"] == changed.get("draws", "auto") == "auto":
        kept |= {name: fit.provenance["settings"][name] for name in STOPPING}
    return kept | {"seed": fit.provenance["seed"]} | dict(changed) | {"engine": engine}
