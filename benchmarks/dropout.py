"""How often a drop-out analysis holds the population's ratio, when its assumption is true.

    python benchmarks/dropout.py [TRIALS]

Each simulated trial has 300 people at three visits. About a third leave, more often after a high
report. The missed counts are never seen, so one fit serves all three assumptions. The data and the
true ratios are made here with NumPy alone, the ratios from two million people.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import bdprem_stan as bd

SUBJECTS, WAVES, DAYS = 300, np.arange(3), 30
ASSUMPTIONS = {
    "missing at random": {"delta": 1},
    "delta of 2": {"delta": 2},
    "jump to reference": {"delta": 1, "assume": "reference"},
}


def people(size, ceiling, rng):
    """The table, and each row's predictor in the reference arm and the effect of its own."""
    who, wave = np.repeat(np.arange(size), 3), np.tile(WAVES, size)
    arm, old = who % 2, rng.integers(2, size=size)[who]
    untreated = (-0.8 if ceiling else 1.2) + 0.3 * old - 0.1 * wave + rng.normal(0, 0.8, size)[who]
    effect = -0.25 * arm * wave
    if ceiling:
        p = expit(untreated + effect)
        y = rng.binomial(DAYS, rng.beta(p / 0.2, (1 - p) / 0.2))
    else:  # a birth-death process with a rate of 0.5
        alive = rng.binomial(rng.poisson(np.exp(untreated + effect)), 1 / 1.5)
        y = alive + np.where(alive, rng.negative_binomial(np.maximum(alive, 1), 1 / 1.5), 0)
    high = y.reshape(size, 3)[:, :2] > (10 if ceiling else 4)
    leaves = rng.random((size, 2)) < np.where(high, 0.3, 0.12)
    gone = np.c_[np.zeros(size), leaves.cumsum(axis=1)].ravel() > 0
    table = {"id": who, "wave": wave, "arm": arm, "old": old, "y": np.where(gone, np.nan, y)}
    return pd.DataFrame(table), untreated, effect


def true_ratios(ceiling):
    table, untreated, effect = people(2_000_000, ceiling, np.random.default_rng(0))
    last, arm, gone = table["wave"] == 2, table["arm"] == 1, table["y"].isna()
    missed = (untreated + effect, untreated + effect + np.log(2) * arm, untreated)
    mean = expit if ceiling else np.exp
    means = (mean(np.where(gone, each, untreated + effect)) for each in missed)
    return [each[last & arm].mean() / each[last & ~arm].mean() for each in means]


def intervals(ceiling, seed):
    table = people(SUBJECTS, ceiling, np.random.default_rng([1, seed]))[0]
    settings = {"engine": "quadrature", "draws": "auto", "seed": seed, "cores": 1}
    formula = "y ~ arm * wave + old + (1 | id)"
    if ceiling:
        fit = bd.fit_prem(table, formula, out_of=DAYS, dispersion="~ 1", **settings)
    else:
        fit = bd.fit_bdprem(table, formula, **settings)
    found = (bd.dropout_analysis(fit, table, "arm", **each) for each in ASSUMPTIONS.values())
    return [each.table[["lower", "median", "upper"]].to_numpy()[-1] for each in found]


def main(trials):
    warnings.simplefilter("ignore", bd.BdpremWarning)
    for ceiling in (False, True):
        truth = true_ratios(ceiling)
        lower, median, upper = np.array([intervals(ceiling, k) for k in range(trials)]).T
        columns = {
            "true ratio": truth,
            "mean estimate": np.exp(np.log(median).mean(axis=1)),
            "coverage": ((truth >= lower.T) & (truth <= upper.T)).mean(axis=0),
        }
        print(f"{trials} trials, {'with' if ceiling else 'without'} a ceiling")
        print(pd.DataFrame(columns, list(ASSUMPTIONS)).round(3), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
