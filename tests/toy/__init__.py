"""A toy count and a toy recall, written by the recipe in docs/architecture.md."""

from dataclasses import dataclass, replace
from pathlib import Path

from scipy import stats

from bdprem_stan.families import Family
from bdprem_stan.families.parts import Count, Recall
from bdprem_stan.regressions import LOGIT, MEAN, REPORTING

STAN = Path(__file__).parent


@dataclass(frozen=True)
class Months(Count):
    regressions = (replace(MEAN, link=LOGIT, symbol="p_month"),)
    equation = "Z ~ Binomial(12, p_month)"
    words = "The true count is the number of months in a year in which something happened."
    stan_function, stan_files = "months", (str(STAN / "count.stan"),)
    largest = 12

    def log_pmf(self, z, at):
        return stats.binom.logpmf(z, 12, at["mean"])

    def sample(self, at, rng):
        return rng.binomial(12, at["mean"])

    def mean(self, at):
        return 12 * at["mean"]

    def variance(self, at):
        return 12 * at["mean"] * (1 - at["mean"])


@dataclass(frozen=True)
class Padded(Recall):
    regressions = (replace(REPORTING, noun="padding", title="padding"),)
    equation = "Y ~ Poisson(Z + lambda)"
    words = "The report is Poisson about the true count and λ more."
    stan_function, stan_files = "padded", (str(STAN / "recall.stan"),)

    def log_pmf(self, r, z, at):
        return stats.poisson.logpmf(r, z + at["reporting"])

    def sample(self, z, at, rng):
        return rng.poisson(z + at["reporting"])

    def moments(self, z, at):
        return z + at["reporting"], z + at["reporting"]


TOY = Family(Months(), Padded(), name="toy", short="toy model", long="toy model")
