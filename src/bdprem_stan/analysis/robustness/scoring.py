"""What is asked of each fit: its effect, how well it predicts, and the checks that it fails."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import quietly
from ...fit import shared_bias
from ...fit.fit import Fit
from ...fit.robust import notices
from ..checks.misfit import find_misfit
from ..checks.predictive import fails, replicate
from ..evidence.cross_validation import leave_out
from ..evidence.same_rows import same_rows
from ..evidence.units import Units
from .candidates import Candidate

_LOO_DRAWS, _REPLICATES = 500, 200
_WARNED = {
    notices.SHIFTED: "effect",
    notices.NARROW: "interval",
    shared_bias.CONTRADICTED: "shared_bias",
}


@dataclass(frozen=True, eq=False)
class Scored:
    """A fit and its results.

    Attributes:
        scores: Each subject's elpd, or None if the fit is not of the same reports and records.
        flagged: How many of them have too high a Pareto k.
        heaps: The multiples that the reports heap on, and the model does not round to.
    """

    candidate: Candidate
    fit: Fit
    effect: pd.DataFrame
    scores: np.ndarray | None
    flagged: int | None
    heaps: list[int]
    fails: list[str]

    @property
    def elpd(self) -> float:
        """The sum of the scores, which puts a fit that has none last."""
        return -np.inf if self.scores is None else float(self.scores.sum())


@dataclass(frozen=True)
class Scorer:
    """Asks the same of every fit. Each leaves out the `units` of the user's."""

    units: Units
    effect: Callable[[Fit], pd.DataFrame]
    cores: int | None

    def __call__(self, candidate: Candidate, fit: Fit) -> Scored:
        """Imputed copies give the mean of their scores, and the first stands for all in checks."""
        effect, design = self.effect(fit), fit.model.design
        scores, flagged = None, None
        with quietly():
            if same_rows(design, self.units.design):
                loos = [
                    leave_out(copy, design.subject, self.units, _LOO_DRAWS, self.cores, False)
                    for copy in fit.copies
                ]
                scores = np.mean([each.subjects["elpd"][list(design.subjects)] for each in loos], 0)
                flagged = max(len(each.flagged) for each in loos)
            misfit = find_misfit(fit.copies[0])
            table = replicate(fit.copies[0], "known", _REPLICATES, None).table()
        found = {
            "convergence": not fit.converged,
            **{name: any(words in w for w in fit.warnings) for words, name in _WARNED.items()},
            "heaps": bool(misfit.heaps),
            "spread": misfit.overall or misfit.trend,
            **dict(zip(table.index, fails(table), strict=True)),
        }
        failed = [name for name, has_failed in found.items() if has_failed]
        return Scored(candidate, fit, effect, scores, flagged, misfit.heaps, failed)
