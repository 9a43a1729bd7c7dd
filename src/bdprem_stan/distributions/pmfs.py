"""Log probabilities of the report given the truth, of the report, and of the truth given it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import BdpremError
from .arguments import checked_law, counts
from .birth_death import mixture, survivors
from .birth_death.law import BirthDeathLaw
from .counts import log_choose, log_poisson


def bd_logpmf(
    y: ArrayLike,
    z: ArrayLike,
    rate: ArrayLike,
    *,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
) -> np.ndarray:
    """log P(Y = y | Z = z): the birth-death transition probability of Appendix A.

    Args:
        y: The reported counts.
        z: The true counts.
        rate: The birth-death rate, lambda.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.

    Examples:
        >>> import numpy as np
        >>> np.exp(bd.distributions.bd_logpmf([0, 1, 2], z=1, rate=1)).round(3).tolist()
        [0.5, 0.25, 0.125]
    """
    shape, (y, z), law = checked_law(
        1, rate, 0, bias, false_reports, y=counts("y", y), z=counts("z", z)
    )
    if law.bias is not None or law.false_reports is not None:
        return mixture.log_probability(y, law, z).reshape(shape)[()]
    rate = law.odds()[0]
    out = np.where(y == z, 0.0, -np.inf)  # right as it stands where the rate or z is zero
    live = (rate > 0) & (z > 0)
    log_rate = np.log(np.where(live, rate, 1.0))
    out[live] = -((z + y) * np.logaddexp(0.0, -log_rate))[live]  # v^(z+y)
    summed = live & (y > 0)
    out[summed] += _log_mixture(y[summed], z[summed], log_rate[summed])
    return out.reshape(shape)[()]


def _log_mixture(y: np.ndarray, z: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
    """log of the sum over j of C(z, j) C(y-1, j-1) lambda^(-2j)."""
    last = np.minimum(y, z)
    # Successive terms are equal where (z - j)(y - j) = lambda^2 j (j + 1).
    square, product = np.exp(2 * np.minimum(log_rate, 100)), y * z.astype(float)
    root = np.sqrt((y - z).astype(float) ** 2 + square * (2 * (y + z) + square + 4 * product))
    mode = np.clip(np.ceil(2 * product / (y + z + square + root)), 1, last).astype(np.int64)
    spread = (2 / mode + 1 / (y - mode + 1) + 1 / (z - mode + 1)) ** -0.5

    def log_term(j: np.ndarray, i: np.ndarray) -> np.ndarray:
        ways = log_choose(z[i], j) + log_choose(y[i] - 1, j - 1)
        return ways - 2 * j * log_rate[i]

    return survivors.window_sum(log_term, mode, spread, last)[0]


def marginal_logpmf(
    y: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
) -> np.ndarray:
    """log P(Y = y) with Z summed out. By default this is the Polya-Aeppli distribution.

    Args:
        y: The reported counts.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.

    Examples:
        >>> print(bd.distributions.marginal_logpmf(0, mean=4, rate=1).round(3))
        -2.0
    """
    shape, (y,), law = checked_law(mean, rate, dispersion, bias, false_reports, y=counts("y", y))
    if not law.closed:
        return mixture.log_probability(y, law).reshape(shape)[()]
    mean, rate = law.recalled_mean, law.odds()[0]
    out = log_poisson(y, mean)
    live = (rate > 0) & (mean > 0)
    out[live] = -(mean / (1 + rate))[live]
    summed = live & (y > 0)
    y, log_rate = y[summed], np.log(rate[summed])
    log_sum = survivors.summarize(y, survivors.log_x(np.log(mean[summed]), log_rate))[0]
    out[summed] += log_sum - y * np.logaddexp(0.0, -log_rate)
    return out.reshape(shape)[()]


def true_count_logpmf(
    z: ArrayLike,
    y: ArrayLike,
    mean: ArrayLike,
    rate: ArrayLike,
    *,
    dispersion: ArrayLike = 0,
    bias: ArrayLike = 1,
    false_reports: ArrayLike = 0,
) -> np.ndarray:
    """log P(Z = z | Y = y), by Bayes' rule.

    Args:
        z: The true counts.
        y: The reported counts.
        mean: The true count's mean, mu.
        rate: The birth-death rate, lambda.
        dispersion: phi, in Var Z = mu + phi mu^2.
        bias: m, where reports average m times the true count.
        false_reports: The mean number of reported events that never happened.

    Examples:
        >>> import numpy as np
        >>> log_p = bd.distributions.true_count_logpmf([0, 1], y=0, mean=2, rate=1)
        >>> np.exp(log_p).round(3).tolist()
        [0.368, 0.368]
    """
    z, y = counts("z", z), counts("y", y)
    _, (_, reports), law = checked_law(mean, rate, dispersion, bias, false_reports, z=z, y=y)
    require_possible(reports, law)
    recall = {"bias": bias, "false_reports": false_reports}
    return (
        marginal_logpmf(z, mean, 0, dispersion=dispersion)
        + bd_logpmf(y, z, rate, **recall)
        - marginal_logpmf(y, mean, rate, dispersion=dispersion, **recall)
    )


def require_possible(y: np.ndarray, law: BirthDeathLaw) -> None:
    """Refuse to condition on a report that cannot happen."""
    impossible = (y > 0) & (law.mean == 0)
    if (impossible if law.false_reports is None else impossible & (law.false_reports == 0)).any():
        raise BdpremError("y > 0 cannot be reported when mean is 0. Give a positive mean.")
