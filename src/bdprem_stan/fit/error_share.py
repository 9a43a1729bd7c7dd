"""How much of the split between reporting error and natural dispersion comes from the prior.

Per unit of its mean m mu, a report's variance beyond the Poisson is 2 o + phi m mu, where o is
lambda if there is no bias. Reports fix that total well, and its two parts only weakly. Other
models have no such formula, and their split comes from the moments of their parts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..distributions.birth_death.law import BirthDeathLaw
from ..families.population import Population
from ..prior.identification import checked_rows
from ..regressions import BIAS, CEILING, DISPERSION, MEAN, REPORTING
from .fit import Fit
from .intervals import tails

_PARTS = REPORTING, DISPERSION
_TOTALS, _STEPS, _REACH = 500, 1001, 7.0
FEW_RECORDS = 20  # so many fix a variance only to within about a third
_FEW_ROWS = 0.2  # where more of the rows have a record, the split matters less
_NARROW = 0.1  # the width of the share's interval
_LAWS = ("Poisson", "negative binomial"), ("binomial", "beta-binomial")


@dataclass(frozen=True)
class Split:
    """The reporting error's share of a typical report's variance beyond the Poisson.

    Attributes:
        share: Its posterior mean.
        lower: The lower end of its 95% interval.
        upper: The upper end.
        from_prior: Its posterior variance over the variance that it would have if the data told
            only the total, at most 1. It is NaN for a prior with exact cases for the rate, and
            for a model with a ceiling, exact reports or estimated counts.
        sds: The prior and posterior SDs of log lambda and log phi, by `part`.
        records: The rows with a report and a record above zero, or None if there is no record.
        has_ceiling: Whether the variance is that beyond the binomial.
    """

    share: float
    lower: float
    upper: float
    from_prior: float
    sds: dict[str, tuple[float, float]]
    records: int | None = None
    has_ceiling: bool = False

    @property
    def sentence(self) -> str:
        """The figures, for a reader."""
        lack = "Without records"
        if self.records is not None:
            lack = f"With a report and a record above zero in only {self.records} of the rows"
        share, lower, upper = map(_percent, (self.share, self.lower, self.upper))
        size = share if lower == upper else f"{share} (95% interval {lower} to {upper})"
        plain, law = _LAWS[self.has_ceiling]
        put = f"Reporting error is put at {size} of a typical report's variance beyond the {plain}"
        parts = "reporting error and natural dispersion are told apart"
        if self.upper - self.lower < _NARROW:
            return (
                f"{lack}, {parts} by the prior and by the shape of the reports' distribution. "
                f"{put}. That figure is precise, but it holds only if the true counts are "
                f"{law}, which the reports cannot show."
            )
        opening = f"{lack}, {parts} only weakly. {put}"
        closing = "The true counts rest on this split, so try other priors for psi and dispersion."
        if np.isnan(self.from_prior):
            return f"{opening}; the prior's part in that is not known here. {closing}"
        rate, dispersion = ("from {:.2g} to {:.2g}".format(*sds) for sds in self.sds.values())
        part = (
            _percent(self.from_prior) if self.from_prior < 0.005 else f"about {self.from_prior:.0%}"
        )
        return (
            f"{opening}, and {part} of that split comes from the prior. The data took the SD of "
            f"the log rate {rate}, and that of the log dispersion {dispersion}. {closing}"
        )


def _percent(share: float) -> str:
    return "under 1%" if share < 0.005 else "over 99%" if share >= 0.995 else f"{share:.0%}"


def prior_share(fit: Fit) -> Split | None:
    """The split for a typical subject at the rows' average, or None if there is none to doubt.

    That is so unless the model has both a rate and a dispersion, and few records or none.
    """
    design, prior, family = fit.model.design, fit.model.prior, fit.model.composition
    has_both = all(each.part in family.regressions for each in _PARTS)
    if not has_both or not design.y.size:
        return None
    records = None
    if design.record is not None:
        records = int(checked_rows(design, design.rows.blocks[REPORTING.coefficients]).sum())
        if records >= FEW_RECORDS or records > _FEW_ROWS * design.y.size:
            return None
    average = {b.regression: b.matrix.mean(axis=0) for b in design.rows.regressions}
    logs = {each: (fit.posterior[each.coefficients] @ row).ravel() for each, row in average.items()}
    if not family.has_closed_forms:
        share = _by_moments(fit, {each.part: values for each, values in logs.items()})
        lower, upper = map(float, np.quantile(share, tails(0.95)))
        has_ceiling = design.spec.out_of is not None
        return Split(float(share.mean()), lower, upper, np.nan, {}, records, has_ceiling)
    m = np.exp(logs.get(BIAS, 0 * logs[MEAN]))
    mean = m * np.exp(logs[MEAN] + design.offset.mean())
    error = 2 * BirthDeathLaw(mean, rate=np.exp(logs[REPORTING]), bias=m).odds()[0]
    total = error + np.exp(logs[DISPERSION]) * mean
    share, from_prior, sds = error / total, np.nan, {}
    blocks = {each: prior.coefficients[each.coefficients] for each in _PARTS}
    if all(block.cases is None for block in blocks.values()):
        centres = [float(average[each] @ block.mean) for each, block in blocks.items()]
        spreads = [float(np.linalg.norm(average[r] @ b.cholesky())) for r, b in blocks.items()]
        sds = {r.part: (sd, float(logs[r].std())) for r, sd in zip(_PARTS, spreads, strict=True)}
        some = np.linspace(0, len(total) - 1, min(_TOTALS, len(total))).astype(int)[:, None]
        if min(spreads) > 1e-8:
            variance = _variance_given_total(total[some], mean[some], m[some], centres, spreads)
            from_prior = 1.0 if share.var() >= variance else share.var() / variance
    lower, upper = np.quantile(share, tails(0.95))
    return Split(float(share.mean()), float(lower), float(upper), float(from_prior), sds, records)


def _by_moments(fit: Fit, logs: dict[str, np.ndarray]) -> np.ndarray:
    """Draws of the error's variance, as a share of its sum with what the dispersion adds."""
    rows, family = fit.model.design.rows, fit.model.composition
    logs[MEAN.part] = logs[MEAN.part] + rows.offset.mean()
    logs |= {name: fit.posterior[b][..., j].ravel() for name, (b, j) in rows.constants.items()}
    if rows.ceiling is not None:
        logs[CEILING] = np.full(fit.posterior.size, np.log(np.median(rows.ceiling)))
    logs = {part: x[None, :: -(-len(x) // _TOTALS), None] for part, x in logs.items()}
    fitted, without = (
        family.route.variances(Population(family, logs | {DISPERSION.part: each}, {}))
        for each in (logs[DISPERSION.part], logs[DISPERSION.part] - 30)
    )
    natural = np.maximum(fitted["true_count"] - without["true_count"], 0)
    return np.ravel(fitted["reporting"] / (fitted["reporting"] + natural))


def _variance_given_total(
    total: np.ndarray, mean: np.ndarray, m: np.ndarray, centres: list[float], sds: list[float]
) -> float:
    """The share's variance under the normal priors of the two logs, given each of these totals.

    Each ratio lambda / phi on a grid has one phi that gives the total, the root of a quadratic.
    """
    reach = _REACH * np.hypot(sds[0], sds[1])
    ratio = np.exp(centres[0] - centres[1] + np.linspace(-1, 1, _STEPS) * min(reach, 30))
    d, cross = m - 1, 4 * m * ratio**2
    room = np.maximum(total * (total - 2 * d), 1e-300)
    phi = room / ((total - d) * mean + np.sqrt(cross * room + (mean * d) ** 2))
    slope = phi * mean + cross * phi**2 / np.sqrt(d**2 + cross * phi**2)  # of the total in log phi
    z = [(np.log(x) - c) / sd for x, c, sd in zip((ratio * phi, phi), centres, sds, strict=True)]
    log_weight = -(z[0] ** 2 + z[1] ** 2) / 2 - np.log(slope)
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    weight /= weight.sum(axis=1, keepdims=True) * len(weight)
    share = 1 - phi * mean / total
    return float(np.sum(weight * (share - np.sum(weight * share)) ** 2))
