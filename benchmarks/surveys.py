"""The coverage of a survey's intervals, beside an unweighted fit's, and what a design costs.

    python benchmarks/surveys.py [--sets 200] [--cost]

Each set is another `datasets.simulated_survey`, whose sample depends on the outcome. With --cost,
fits of the default length are timed with and without the design, both on the quadrature engine.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

from bdprem_stan import BdpremWarning, Survey, fit_bdprem, means
from bdprem_stan.datasets import panel, simulated_survey

FORMULA = "drinks ~ smoker + wave + (1 | person)"
DESIGNS = {"with the design": Survey("weight", "stratum", "psu"), "unweighted": None}
SAMPLING = {"engine": "quadrature", "cores": 1, "progress": False}
MEAN = (
    np.exp(panel.INTERCEPT + panel.D_BETA / 2)
    * (1 + panel.SMOKERS * np.expm1(panel.SMOKER))
    * np.exp(panel.WAVE * np.arange(panel.WAVES)).mean()
)
TRUTH = pd.Series({"alpha[smoker]": panel.SMOKER, "D_beta": panel.D_BETA, "mean": MEAN})


def estimates(seed):
    data = simulated_survey(seed)
    for name, survey in DESIGNS.items():
        options = {"survey": survey, "seed": seed, "draws": 250, "thin_effects": 250}
        fit = fit_bdprem(data, FORMULA, **options, **SAMPLING)
        table = pd.concat([fit.summary(), means(fit).rename({"all": "mean"})]).loc[TRUTH.index]
        covered = (table["lower"] <= TRUTH) & (table["upper"] >= TRUTH)
        yield table[["mean", "sd"]].assign(fit=name, covered=covered)


def coverage(sets):
    found = pd.concat(table for seed in range(1, sets + 1) for table in estimates(seed))
    table = found.rename_axis("quantity").groupby(["fit", "quantity"], sort=False)
    columns = {
        "coverage": ("covered", "mean"),
        "average": ("mean", "mean"),
        "its SD": ("mean", "std"),
        "stated SD": ("sd", "mean"),
    }
    print(f"The truth:\n{TRUTH.round(3).to_string()}\n\n{table.agg(**columns).round(3)}")


def cost():
    data, seconds = simulated_survey(), {name: [] for name in DESIGNS}
    for seed in range(6):  # the first round loads and compiles
        for name, survey in DESIGNS.items():
            start = time.process_time()
            fit_bdprem(data, FORMULA, survey=survey, seed=seed, **SAMPLING)
            seconds[name].append(time.process_time() - start)
    medians = pd.DataFrame(seconds)[1:].median()
    print(f"CPU seconds:\n{medians.round(2).to_string()}\nRatio: {np.divide(*medians):.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--cost", action="store_true")
    args = parser.parse_args()
    warnings.simplefilter("ignore", BdpremWarning)  # of the unused weights, and the thinned effects
    cost() if args.cost else coverage(args.sets)


if __name__ == "__main__":
    main()
