"""Models whose programs, between them, hold every line in stan/. CmdStan compiles these."""

import os
import sys
import warnings
from dataclasses import replace
from functools import cache
from unittest.mock import patch

import pandas as pd
from studies import study
from toy import TOY

from bdprem_stan import Model, priors
from bdprem_stan.engines.stan.cmdstan import executable
from bdprem_stan.families.counts.poisson import Poisson
from bdprem_stan.programs.assembly import Program, tuned

TOP_CODED = "interval(y, top=12) ~ t"
GENERAL = {
    "formula": f"{TOP_CODED} + (1 | site/id)",
    "bias": "~ arm",
    "false_reports": "~ 1",
    "recorded": "record",
    "heaping": [5],
}
ASSUMED_BIAS = {"bias": "~ 1", "prior": priors.normal(bias={"Intercept": (0, 0.2)})}
ESTIMATED = {"recall": "estimate", "bias": "~ 1", "dispersion": "~ 1"}
COMPOSITIONS = {  # "paper" is first, and then the slowest to compile
    "paper": {"formula": "y ~ t + (1 | id)"},
    "general": GENERAL,
    "records": {"formula": "y ~ t", "dispersion": "~ 1", "bias": "~ 1", "recorded": "record"},
    "negbin": {
        "formula": f"{TOP_CODED} + (1 + t | id) + (1 | site)",
        "reporting": "~ arm + (1 | id)",
        "family": "negbin",
    },
    "nb2": {"formula": TOP_CODED, "family": "prem", "dispersion": "~ 1"},
    "ceiling": GENERAL | {"out_of": 14, "dispersion": "~ 1", "exact_reports": "~ 1"},
    "binomial": {"formula": "y ~ t", "out_of": 14},
    "estimate": {"formula": "y ~ t", "recorded": "record", **ESTIMATED, "z_max": 60},
    "truncated": {"formula": "y ~ t + (1 | id)", "marginalize": "truncated"},
    "bias": {"formula": "y ~ t", **ASSUMED_BIAS},
    "prem": {"formula": "y ~ t", "family": "prem"},
}
WISHART = priors.normal(
    alpha={"Intercept": 1, "t": 0},
    alpha_covariance=[[1, 0.5], [0.5, 2]],
    bias={"Intercept": (0, 0.2)},
    D_beta=priors.inverse_wishart(5, [[1, 0.2], [0.2, 0.5]]),
    D_epsilon=priors.inverse_gamma(3, 1),
)
READABLE = {
    "cases": {"formula": "y ~ t + (1 | id)", "reporting": "~ arm"},
    "general": GENERAL | {"formula": f"{TOP_CODED} + (1 + t | id)", "dispersion": "~ 1"},
    "estimate": {
        "formula": TOP_CODED,
        "recorded": "record",
        "out_of": 14,
        "heaping": [5],
        "recall": "estimate",
    },
    "heaping": {
        "formula": "y ~ t + (1 + t | id)",
        "reporting": "~ (1 | id)",
        "bias": "~ 1",
        "heaping": [2],
        "prior": WISHART,
    },
    "negbin": {"formula": "y ~ t + (1 + t || id) + (1 | site)", "family": "negbin"},
    "prem": {"formula": TOP_CODED, "family": "prem"},
}


def survey(subjects=20):
    """Simulated visits in five sites, by three interviewers, with records for some subjects."""
    rows = study(subjects=subjects, visits=4, level=0.5)
    rows.loc[[1, 5], ["y", "z"]] = 12, 9
    return rows.assign(
        site=rows.id % 5, asker=rows.index % 3, record=rows.z.where(rows.id % 3 == 0)
    )


def composition(name):
    return Model(survey(), **COMPOSITIONS[name])


def readable(name):
    model = Model(survey(subjects=4), **READABLE[name])
    if name != "cases":
        return model
    mean = pd.DataFrame({"Z": [1.5, 4, 2], "t": [0, 1, 0.5]})
    rate = pd.DataFrame({"Y": [5, 0, 2], "Z": [2, 3, 9], "arm": [0, 1, 1]})
    before = priors.normal(alpha={"t": (0, 1)})
    return model.with_prior(priors.from_cases(model, mean, rate, before, exact=True))


@cache
def programs():
    with warnings.catch_warnings(action="ignore"):
        plain = {f"readable-{n}": Program(readable(n).stan_code(readable=True)) for n in READABLE}
        return {name: composition(name).program for name in COMPOSITIONS} | plain | _toy()


def _toy():
    """A recall that gives no table of its probabilities."""
    family, design = replace(TOY, count=Poisson()), composition("paper").design
    likelihood = family.route.stan_likelihood(design.reports, design.y)
    return {"toy": tuned(design.rows, family, likelihood.passage)}


def compiled(name):
    """All but the paper's are built without the C++ optimizer, which takes most of the time."""
    with patch.dict(os.environ, {} if name == "paper" else {"O": "0"}):
        return executable(*programs()[name])


if __name__ == "__main__":  # lists them, or compiles one into the cache
    for name in sys.argv[1:]:
        print(name, compiled(name))
    print(*[] if sys.argv[1:] else programs())
