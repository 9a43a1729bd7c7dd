"""Which effects are off, or too sure, by more than chance and the prior explain."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv, ndtri

from ...prior.cases import MeanCases
from ...prior.centring import centring
from ...prior.default import EFFECT_SD
from ...regressions import BIRTH_DEATH
from ..fit import Fit
from .equations import Equations
from .expected import FEWEST_CLUSTERS, Expected

# One false alarm in twenty is shared between the two findings, and among the terms.
_SHIFT_LEVEL, _WIDTH_LEVEL = 0.025, 0.015
_WIDER = 1.5  # the ratio of SDs at which a 95% interval covers only four times in five
_SMALLEST_GAP = 0.05  # in the log of a ratio, over a large change in the term
_FEWEST_DRAWS = 20
_ENOUGH_SQUARES = 300  # equal ones, whose sum would give a variance to within 6%


@dataclass(frozen=True)
class Finding:
    """A term of the mean, with (estimate, lower, upper) on the log scale by each route."""

    term: str
    fitted: np.ndarray
    robust: np.ndarray
    shifted: bool  # or else only its interval is too narrow
    size: float  # the gap in posterior SDs, or the ratio of the widths


class Chance(NamedTuple):
    """Each term's sandwich variance, in data sets simulated from the fit."""

    alone: np.ndarray  # its mean
    usual: np.ndarray  # the same for the data's share in the posterior
    highest: np.ndarray  # the multiple of `usual` that is seldom passed in any term


def findings(fit: Fit) -> list[Finding]:
    """The terms on which the fit and the data disagree, the worst first.

    Records may have been sought for unusual reports, and then they are no fair sample. Yet they
    outrank the reports. So where some rows have one, a finding must hold with them and without.

    An estimate's mean grows with its error's SD, so there the mean report is no check on the fit.
    """
    design = fit.model.design
    if set(design.alpha_terms) <= {"Intercept"} or fit.posterior.size < _FEWEST_DRAWS:
        return []
    if design.reports.reported.sum() < FEWEST_CLUSTERS or design.spec.recall != BIRTH_DEATH:
        return []
    expected, recorded = Expected(fit), float(np.mean(design.reports.record >= 0))
    found = Comparison(fit, expected, records=recorded > 0.5).findings()
    if found and 0 < recorded < 1:
        again = {f.term: f for f in Comparison(fit, expected, records=recorded <= 0.5).findings()}
        found = [f for f in found if f.term in again and again[f.term].shifted >= f.shifted]
    return sorted(found, key=lambda each: (not each.shifted, -each.size))


class Comparison:
    """The posterior of the mean's coefficients beside the estimating equations' answer.

    The equations are solved along the columns of `root`, a root of the posterior's covariance, so
    that the covariates' units do not matter. The data have the share `kept` of the say along those,
    and the prior has the rest.
    """

    def __init__(self, fit: Fit, expected: Expected, records: bool) -> None:
        self.fit, self.expected, self.records = fit, expected, records
        design = fit.model.design
        self.is_effect = np.array(design.alpha_terms) != "Intercept"
        draws = fit.posterior["alpha"].reshape(fit.posterior.size, -1)
        self.centre, self.sd = draws.mean(axis=0), draws.std(axis=0)
        self.fitted = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
        triangle = np.asarray(np.linalg.qr((draws - self.centre) / self.sd, mode="r"))
        self.root = root = self.sd[:, None] * triangle.T / np.sqrt(len(draws))

        rows = np.flatnonzero(design.reports.reported | (records & (design.reports.record >= 0)))
        self.rows = rows = rows[np.argsort(expected.clusters[rows], kind="stable")]
        sizes = np.unique(expected.clusters[rows], return_counts=True)[1]
        weights, shared = expected.weights[rows], expected.shared[rows]
        curve = expected.curve(records)[:, rows]
        self.equations = Equations(design.X[rows] @ root, weights, shared, sizes, *curve)
        self.outcomes = expected.observed(records)[rows]
        self.shift, errors, inverse = self.equations.solve(self.outcomes)
        self.gap = root @ self.shift

        self.curvature, self.slope = self._prior()
        self.kept = root - root @ self.curvature
        self.sandwich, self.own = (np.sum((errors @ x.T) ** 2, axis=0) for x in (root, self.kept))
        estimate = self.centre + self.gap
        # Where a group has only zeros, or fewer reports than the false ones, there is no solution.
        self.change = centring(design, "alpha").change
        loosest = np.maximum(self.sandwich, np.sum(root @ inverse * root, axis=1))
        solved = self.is_effect & (np.sqrt(loosest) * self.change < EFFECT_SD)
        self.outside = solved & ((estimate < self.fitted[1]) | (estimate > self.fitted[2]))
        self.wider = solved & (self.sandwich > (_WIDER * self.sd) ** 2)

    def findings(self) -> list[Finding]:
        """The terms that are shifted, or too narrow."""
        if not (self.outside | self.wider).any():  # as is usual, and then nothing is simulated
            return []
        # The sandwich knows nothing of what the fit leaves unsure in a bias, a site or a band.
        robust_sd = np.sqrt(self.sandwich + np.maximum(self.sd**2 - self._chance.alone, 0))
        robust = self.centre + self.gap + np.outer(ndtri([0.5, 0.025, 0.975]), robust_sd)
        matters = np.abs(self.gap) * self.change > _SMALLEST_GAP
        matters |= (np.sign(robust[1:]) != np.sign(self.fitted[1:])).any(axis=0)
        shifted = self.outside & matters & self._beyond_chance()
        size = np.where(shifted, np.abs(self.gap), robust_sd) / self.sd
        terms = self.fit.model.design.alpha_terms
        return [
            Finding(terms[j], self.fitted[:, j], robust[:, j], bool(shifted[j]), size[j])
            for j in np.flatnonzero(shifted | self._too_narrow())
        ]

    def _beyond_chance(self) -> np.ndarray:
        """Whether the posterior would move, under the same prior, if the equations were right.

        Two estimates from the same data differ by less than either errs, as in Hausman's test. A
        ratio's log strays far below and its first step far above, so both have to pass.
        """
        variance = np.maximum(self.own, self._chance.usual)
        if self.expected.is_plain:
            variance = np.maximum(variance - np.sum(self.kept * self.root, axis=1), self.sd**2 / 4)
        # The prior's pull is known only to first order, and through the draws' covariance.
        pull = self.slope - self.curvature @ self.shift
        ess = self.fit.summary()["ess_bulk"].to_numpy()[: len(self.sd)]
        variance += self.sd**2 * (1 / ess + (2 / ess + 0.01) * (pull @ pull))
        variance += (self.root @ pull / 4) ** 2
        shifts = np.array([self.shift, self.equations.first_step(self.outcomes)])
        moves = np.sign(self.gap) * (shifts @ self.kept.T + self.root @ self.slope)
        chance = -ndtri(_SHIFT_LEVEL / 2 / self.is_effect.sum()) * np.sqrt(variance)
        return moves.min(axis=0) > np.maximum(chance, self.sd)

    def _too_narrow(self) -> np.ndarray:
        """Whether the clusters vary more than simulated ones, by enough to widen the posterior."""
        _, usual, highest = self._chance
        unusual = self.own > np.maximum(highest, _WIDER**2) * usual
        return self.wider & unusual & (self.sd**2 + self.own - usual > (_WIDER * self.sd) ** 2)

    @cached_property
    def _chance(self) -> Chance:
        """Simulation ends once the variances are known well, which many light clusters soon do."""
        equations, terms = self.equations, len(self.sd)
        influence = equations.influence @ np.hstack([self.root.T, self.kept.T])
        sums, total, fourth = [], np.zeros(terms), np.zeros(terms)
        for outcomes in self.expected.replicated(self.records):
            residuals = equations.levelled(outcomes[self.rows])[1]
            squares = equations.totals(influence * residuals[:, None]) ** 2
            sums.append(squares.sum(axis=0))
            total += sums[-1][terms:]
            fourth += np.sum(squares[:, terms:] ** 2, axis=0)
            if (total**2 >= _ENOUGH_SQUARES * fourth)[self.outside | self.wider].all():
                break
        alone, own = np.split(np.array(sums), 2, axis=1)
        usual, shape = total / len(sums), total**2 / fourth / len(sums)
        # A few replicates do not reach the tail, and a gamma's is too light where many are needed.
        seen = np.quantile(np.nanmax((own / usual)[:, self.is_effect], axis=1), 1 - _WIDTH_LEVEL)
        gamma = gammaincinv(shape, 1 - _WIDTH_LEVEL / self.is_effect.sum()) / shape
        return Chance(alone.mean(axis=0), usual, np.maximum(seen, gamma))

    def _prior(self) -> tuple[np.ndarray, np.ndarray]:
        """The log prior's curvature and slope at the posterior mean, along the columns of `root`.

        An exact case counts as a normal observation of the log of its count.
        """
        prior = self.fit.model.prior.alpha
        both = np.column_stack([self.root, prior.mean - self.centre])[prior.proper]
        both = np.linalg.solve(prior.cholesky(), both)
        if isinstance(cases := prior.cases, MeanCases):
            variance = 1 / (cases.Z + 0.5)
            if cases.H.size:
                variance += np.sum(cases.H @ self.expected.point["D_beta"][0, 0] * cases.H, axis=1)
            residuals = np.log(cases.Z + 0.5) - cases.offset - cases.X @ self.centre
            more = np.column_stack([cases.X @ self.root, residuals]) / np.sqrt(variance)[:, None]
            both = np.vstack([both, more])
        return both[:, :-1].T @ both[:, :-1], both[:, :-1].T @ both[:, -1]
