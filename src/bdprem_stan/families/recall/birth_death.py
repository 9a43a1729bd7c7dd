"""Recall by a birth-death process: the paper's, or one with a bias or with false reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import comb

from ...distributions import bd_logpmf
from ...distributions.birth_death.law import BirthDeathLaw
from ...regressions import BIAS, FALSE_REPORTS, REPORTING, Regression
from ..parts import Recall, Table, Values

_LONGEST = 700  # beyond this, Pascal's triangle and what it multiplies can overflow


def _pascal(z: int, r: int) -> np.ndarray:
    return comb(np.arange(max(z, r) + 1)[:, None], np.arange(r + 1))


@dataclass(frozen=True)
class BirthDeath(Recall):
    added: tuple[Regression, ...] = ()  # which of the bias and the false reports it has

    def __post_init__(self) -> None:
        regressions = (REPORTING, *self.added)
        name = "general_birth_death" if self.added else "birth_death"
        table = "general_birth_death_table" if self.has_ceiling else f"{name}_table"
        vars(self).update(
            regressions=regressions,
            equation=f"Y ~ BD(Z, {', '.join(each.symbol for each in regressions)})",
            words=" ".join(self._sentences()),
            assumptions=(
                "the bias is as {bias}"
                if BIAS in self.added
                else "reports of true events are right on average",
                "false reports are as common as {false_reports}"
                if FALSE_REPORTS in self.added
                else "a true zero is never misreported",
            ),
            stan_function=name,
            stan_files=(f"parts/{name}.stan",),
            stan_table=Table(table, (f"summed/{table}.stan",), _pascal, _LONGEST),
            reach=1.0 if BIAS in self.added else 0.0,
        )

    def _sentences(self) -> list[str]:
        return [
            "In the report, each true event may be forgotten or counted more than once, at a "
            "birth-death rate λ that has a log-linear regression of its own.",
            "Reports of true events average m times the truth, where log m is another regression."
            if BIAS in self.added
            else "A report of true events is right on average; its variance about a true count Z "
            "is 2λZ, so λ near zero means accurate reports.",
            f"On average {FALSE_REPORTS.letter} events that never happened are reported as well."
            if FALSE_REPORTS in self.added
            else "A true count of zero is always reported as zero.",
        ]

    def arguments(self, at: Values) -> dict[str, Any]:
        """Its quantities, under the names that `distributions` has for them."""
        return {"rate": at["reporting"]} | {each.part: at[each.part] for each in self.added}

    def law(self, at: Values) -> BirthDeathLaw:
        """The process, whatever the true count."""
        return BirthDeathLaw(np.ones(()), **self.arguments(at))

    def log_pmf(self, r: np.ndarray, z: np.ndarray, at: Values) -> np.ndarray:
        return bd_logpmf(r, z, **self.arguments(at))

    def sample(self, z: np.ndarray, at: Values, rng: np.random.Generator) -> np.ndarray:
        return self.law(at).draw_recalled(z, rng)

    def moments(self, z: np.ndarray, at: Values) -> tuple[np.ndarray, np.ndarray]:
        return self.law(at).moments_given(z)

    def sources(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least, most = super().sources(first, last)
        return (least if FALSE_REPORTS in self.added else np.minimum(first, 1)), most
