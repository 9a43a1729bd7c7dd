"""The likelihood under a recall that is sometimes exact: a mixture of two simpler compositions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...distributions.reports import Reports
from ...regressions import EXACT_REPORTS
from ..composition import Composition, Likelihood
from ..parts import Values
from ..recall.exact import Exact
from ..summed import Summed


class MixtureLikelihood(Likelihood):
    """The reports that may err take their own composition's route, with any closed form."""

    shares_recall = True

    def __init__(self, parts: Composition, erring: Summed, reports: Reports) -> None:
        self.y, self._erring = reports.low, erring.likelihood(reports)
        self._exact = Summed(replace(parts, recall=Exact())).likelihood(reports)

    def __call__(self, logs: Values) -> np.ndarray:
        odds = logs[EXACT_REPORTS.part]
        either = np.logaddexp(odds + self._exact(logs), self._erring(logs))
        return np.asarray(either - np.logaddexp(0, odds))
