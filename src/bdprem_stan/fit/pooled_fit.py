"""One fit from those of the imputed copies, with what is to be said of them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..engines.posterior import DESIGN_EFFECTS
from ..errors import first_few
from ..model.model import Model
from ..prior.frozen import digest
from . import pooling
from .fit import Fit


def pooled_fit(model: Model, fits: Sequence[Fit]) -> Fit:
    """The fit of a stack. Its provenance is the first copy's, but for what concerns them all."""
    assert model.imputation is not None
    provenance = dict(fits[0].provenance)
    provenance["data_sha256"] = digest([each.model.design.digest for each in fits])
    provenance.pop("log_marginal_likelihood", None)
    for fault in ("mass_beyond_bounds", "quadrature_error", "heaviest_proposal"):
        if sizes := [each.provenance[fault] for each in fits if fault in each.provenance]:
            provenance[fault] = max(sizes)
    if DESIGN_EFFECTS in provenance:
        provenance[DESIGN_EFFECTS] = np.mean(
            [f.provenance[DESIGN_EFFECTS] for f in fits], 0
        ).tolist()
    if len({each.posterior.shape for each in fits}) > 1:
        worst = pooling.worst(each.summary() for each in fits)
        provenance[pooling.WORST] = {name: values.tolist() for name, values in worst.items()}
    fit = Fit(model, pooling.pool([each.posterior for each in fits]), provenance)
    problems = _problems(dict(zip(model.imputation.designs, fits, strict=True)))
    return replace(fit, warnings=(*problems, *_too_few_copies(fit.summary()["fmi"], len(fits))))


def _problems(fits: Mapping[int, Fit]) -> Iterator[str]:
    """Each kind of problem once, in the words of the first copy that has it."""
    kinds: dict[str, dict[int, str]] = {}
    for number, fit in fits.items():
        for warning in fit.warnings:
            opening = " ".join(re.findall("[A-Za-z]+", warning)[:3])
            kinds.setdefault(opening, {})[number] = warning
    for found in kinds.values():
        (number, warning), *others = found.items()
        likewise = f", and likewise in {first_few(k for k, _ in others)}" if others else ""
        yield f"In imputed copy {number}{likewise}: {warning}"


def _too_few_copies(fractions: pd.Series, copies: int) -> Iterator[str]:
    """A notice, unless there is a copy for each 1% of missing information."""
    if (short := fractions[100 * fractions > copies].sort_values(ascending=False)).size:
        yield (
            f"{copies:,} imputed copies are too few for {first_few(short.index)}, with up to "
            f"{short.iloc[0]:.0%} of the information missing. Such an interval is a little too "
            "narrow, and would move if the data were imputed again. Impute at least "
            f"{5 * math.ceil(20 * short.iloc[0])} copies."
        )
