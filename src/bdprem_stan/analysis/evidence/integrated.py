"""The integrated likelihood at a fit's draws, to the accuracy that comparing models needs."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ...engines.quadrature import accuracy, tables
from ...engines.quadrature.groups import Study
from ...engines.quadrature.integrated import IntegratedLikelihood
from ...engines.quadrature.placement import place
from ...engines.quadrature.points import Points, count, take
from ...errors import warn
from ...model.model import Model
from .nested import NestedQuadrature

_TRIAL_DRAWS = 20
_WORTH_A_WARNING = 0.1
_CELLS_COMPUTED, _CELLS_GIVEN = 10_000_000, 500_000  # at once

# Nested integrals cost far more, and serve only the elpd, whose standard error dwarfs their target.
_FOR_SUBJECTS, _FOR_UNITS = accuracy.Effort(0.005, 1e-5, 1200), accuracy.Effort(0.05, 1e-3, 400)


def integrated_likelihood(
    model: Model, posterior: Points, cores: int = 1, unit: np.ndarray | None = None
) -> IntegratedLikelihood:
    """That of the subjects, with rules that are chosen on some of the draws.

    Given each row's `unit`, the units stand in for the subjects, and all the effects that belong to
    one unit alone are integrated out.
    """
    study = Study(model.design, model.composition)
    trial = accuracy.trial_points(study, posterior, _TRIAL_DRAWS, every_factor=unit is not None)
    anchor = take(trial, [0])
    if unit is None:
        ways, placement = tables.candidates(study), place(study, anchor)
        found = accuracy.for_subjects(study, ways, placement, trial, _FOR_SUBJECTS, cores)
    else:
        nested = NestedQuadrature(model.design, model.composition, anchor, unit)
        found = accuracy.with_rules(nested, trial, _FOR_UNITS, cores)
    if not found.error <= _WORTH_A_WARNING:
        warn(
            f"The random effects could be integrated out only to within {found.error:.2g} on "
            "the log scale, so smaller differences between models mean nothing. A model with "
            "fewer random effects for each subject is integrated more exactly."
        )
    return found


def by_group(
    likelihood: IntegratedLikelihood, at: Points, group: np.ndarray, report: Callable[[int], None]
) -> Iterator[np.ndarray]:
    """Log likelihoods (points, groups) of a few groups at a time, given each subject's group.

    `report` is told how many subjects are done.
    """
    order = np.argsort(group, kind="stable")
    step, given = (max(1, cells // count(at)) for cells in (_CELLS_COMPUTED, _CELLS_GIVEN))
    unfinished = np.zeros(count(at))
    for start in range(0, likelihood.size, step):
        subjects = order[start : start + step]
        firsts = np.flatnonzero(np.diff(group[subjects], prepend=-1))
        sums = np.add.reduceat(likelihood.by_subject(at, subjects), firsts, axis=1)
        sums[:, 0] += unfinished
        end = start + len(subjects)
        cut = bool(end < likelihood.size and group[order[end]] == group[subjects[-1]])
        unfinished = np.where(cut, sums[:, -1], 0.0)
        for first in range(0, len(firsts) - cut, given):
            report(start + firsts[first])
            yield sums[:, first : min(first + given, len(firsts) - cut)]
