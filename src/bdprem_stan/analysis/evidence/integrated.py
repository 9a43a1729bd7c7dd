"""Each subject's likelihood with its random effects integrated out, to a measured accuracy."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from ...engines.optional import lacks
from ...errors import warn
from ...model.model import Model
from .generic import GenericQuadrature
from .nested import NestedQuadrature
from .points import Points, take
from .rules import FEWEST_RULES

_TRIAL_DRAWS = 20
_WORTH_A_WARNING = 0.1
_CELLS_AT_ONCE = 500_000
_SUBJECTS_A_TASK, _TASKS_A_CORE = 64, 4


class _Effort(NamedTuple):
    target: float  # for the whole log likelihood
    tolerance: float  # the most for any one subject
    most_working_nodes: int


# Nested integrals cost far more, and serve only the elpd, whose standard error dwarfs their target.
_FOR_SUBJECTS, _FOR_UNITS = _Effort(0.005, 1e-5, 1200), _Effort(0.05, 1e-3, 400)


class IntegratedLikelihood:
    """Adaptive quadrature, with a rule for each subject that is chosen on some posterior draws.

    At those draws each subject climbs the ladder of rules until its value settles. From then on it
    uses the cheapest rule whose distance from the settled value is nearly the same at every draw,
    and that distance is added back.

    Given each row's `unit`, the units stand in for the subjects, and all the effects that belong to
    one unit alone are integrated out.

    Attributes:
        error: The error of the whole log likelihood: what the climb left in doubt, with the
            spread of the distance.
    """

    def __init__(
        self, model: Model, posterior: Points, cores: int = 1, unit: np.ndarray | None = None
    ) -> None:
        design, self._cores, self.size = model.design, cores, len(model.design.subjects)
        self._effort, blocks = _FOR_SUBJECTS, design.rows.of_subjects[:1]
        if unit is not None:
            self._effort, blocks, self.size = _FOR_UNITS, design.rows.random, int(unit.max()) + 1
        # Quadrature is hardest where the variances are largest, so the trial draws span them.
        spread = np.zeros(len(posterior["alpha"]))
        for block in blocks:
            root = posterior[block.variance]
            spread += (block.matrix.T @ block.matrix @ root * root).sum(axis=(1, 2))
        order = np.argsort(spread)
        anchor = take(posterior, order[[len(order) // 2]])
        trial = take(posterior, order[np.linspace(0, len(order) - 1, _TRIAL_DRAWS).astype(int)])
        if unit is not None:
            self._quadrature: Any = NestedQuadrature(design, model.composition, anchor, unit)
        elif model.likelihood.product_form and design.has_papers_effects and not lacks("numba"):
            from .product_form import ProductQuadrature

            self._quadrature = ProductQuadrature(design, model.likelihood, anchor)
        else:
            self._quadrature = GenericQuadrature(design, model.composition, anchor)
        self._rules, self._level = self._quadrature.rules, np.zeros(self.size, dtype=int)
        self._shift, self.error = np.zeros(self.size), 0.0
        if len(self._rules) > 1:
            self._choose_rules(trial)
        if not self.error <= _WORTH_A_WARNING:
            warn(
                f"The random effects could be integrated out only to within {self.error:.2g} on "
                "the log scale, so smaller differences between models mean nothing. A model with "
                "fewer random effects for each subject is integrated more exactly."
            )

    def _choose_rules(self, trial: Points) -> None:
        settled, doubt, rungs = self._climb(trial)
        target = self._effort.target
        for allowed in np.geomspace(target, target / self.size, 12):
            distance = np.zeros_like(settled)
            waiting = np.ones(self.size, dtype=bool)
            for level, (subjects, values) in enumerate(rungs):
                if level and self._rules[level].size > self._effort.most_working_nodes:
                    break
                values, subjects = values[:, waiting[subjects]], subjects[waiting[subjects]]
                distance[:, subjects] = settled[:, subjects] - values
                self._level[subjects] = level
                waiting[subjects] = distance[:, subjects].std(axis=0) > allowed
            spread = distance.sum(axis=1).std(ddof=1)
            if spread <= target:
                break
        self._shift += distance.mean(axis=0)
        self.error = float(np.hypot(spread, doubt))

    def _climb(
        self, trial: Points
    ) -> tuple[np.ndarray, float, list[tuple[np.ndarray, np.ndarray]]]:
        """The settled values, the error of their sum, and each level's subjects and values."""
        tolerance = min(self._effort.target / self.size, self._effort.tolerance)
        settled, step, before = np.zeros((3, _TRIAL_DRAWS, self.size))
        subjects, rungs = np.arange(self.size), []
        for level in range(len(self._rules)):
            values = self._integrate(trial, subjects, np.full(len(subjects), level))
            rungs.append((subjects, values))
            before[:, subjects] = step[:, subjects]
            step[:, subjects] = values - settled[:, subjects]
            settled[:, subjects] = values
            # Rules can agree by chance, the coarsest most of all, so two steps must be small.
            still = np.maximum(np.abs(step), np.abs(before) / 30).max(axis=0) > tolerance
            subjects = subjects[still[subjects] | (level + 1 < FEWEST_RULES)]
            if not subjects.size:
                break
        # Subjects that reached the top unsettled are judged by their last two steps.
        steps = np.abs([step[:, subjects], before[:, subjects] / 3]).max(axis=0)
        doubt = steps.sum(axis=1).mean() + tolerance * self.size
        return settled, float(doubt), rungs

    def _integrate(self, at: Points, subjects: np.ndarray, levels: np.ndarray) -> np.ndarray:
        out = np.empty((len(at["alpha"]), len(subjects)))

        def run(columns: np.ndarray) -> None:
            rule = self._rules[levels[columns[0]]]
            out[:, columns] = self._quadrature(subjects[columns], at, rule)

        size = min(_SUBJECTS_A_TASK, -(-len(subjects) // (_TASKS_A_CORE * self._cores)))
        groups = (np.flatnonzero(levels == level) for level in np.unique(levels))
        tasks = [group[k : k + size] for group in groups for k in range(0, len(group), size)]
        with ThreadPoolExecutor(self._cores) as pool:
            list(pool.map(run, tasks))
        return out

    def by_subject(self, at: Points, subjects: np.ndarray) -> np.ndarray:
        """The log likelihoods (points, subjects)."""
        return self._integrate(at, subjects, self._level[subjects]) + self._shift[subjects]

    def by_group(
        self, at: Points, group: np.ndarray, report: Callable[[int], None]
    ) -> Iterator[np.ndarray]:
        """Log likelihoods (points, groups) of a few groups at a time, given each subject's group.

        `report` is told how many subjects are done.
        """
        order = np.argsort(group, kind="stable")
        step = max(1, _CELLS_AT_ONCE // len(at["alpha"]))
        unfinished = np.zeros(len(at["alpha"]))
        for start in range(0, self.size, step):
            subjects = order[start : start + step]
            firsts = np.flatnonzero(np.diff(group[subjects], prepend=-1))
            sums = np.add.reduceat(self.by_subject(at, subjects), firsts, axis=1)
            sums[:, 0] += unfinished
            end = start + len(subjects)
            cut = bool(end < self.size and group[order[end]] == group[subjects[-1]])
            unfinished = np.where(cut, sums[:, -1], 0.0)
            report(end)
            if len(firsts) > cut:
                yield sums[:, : len(firsts) - cut]

    def total(self, at: Points, report: Callable[[int], None]) -> np.ndarray:
        """The whole log likelihood at each point."""
        (sums,) = self.by_group(at, np.zeros(self.size, dtype=int), report)
        return sums[:, 0]
