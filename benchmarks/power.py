"""power against the usual formula, and the time of one replicate against glmmTMB's.

    python benchmarks/power.py [formula] [speed] [--replicates N]

The pilots are simulated negative binomial trials. Times are CPU seconds on one core. A replicate's
includes its simulation, its fit to an ESS of 400 and its interval, and glmmTMB's only its fit.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import bdprem_stan as bd
from bdprem_stan.analysis.planning.trials import Scenario, Trials


def pilot(visits):
    rng, who = np.random.default_rng(0), np.repeat(np.arange(300), visits)
    table = pd.DataFrame({"id": who, "arm": who % 2, "wave": np.tile(np.arange(visits), 300)})
    mean = 3 * np.exp(rng.normal(0, 0.7 if visits > 1 else 0, 300))[who]
    table["y"] = rng.negative_binomial(2, 2 / (2 + mean))
    formula = "y ~ arm * C(wave) + (1 | id)" if visits > 1 else "y ~ arm"
    return bd.fit_prem(table, formula, dispersion="~ 1", engine="quadrature", seed=1, cores=1)


def formula(replicates):
    """The variance of the log ratio is (1 / mu_0 + 1 / mu_1 + 2 phi) over the size of an arm."""
    fit = pilot(1)
    mean, _, phi = np.exp(np.median(fit.parameter_draws(), axis=(0, 1)))
    table = bd.power(
        fit, "arm", ratio=[0.7, 1], subjects=[120, 300], replicates=replicates, cores=1
    )
    ratio, subjects = table.index.to_frame().to_numpy().T
    z = np.log(ratio) / np.sqrt((1 / mean + 1 / (ratio * mean) + 2 * phi) / (subjects / 2))
    table["formula"] = norm.cdf(z - norm.ppf(0.975)) + norm.cdf(-z - norm.ppf(0.975))
    print(table.round(3), flush=True)


def glmmtmb(design):
    mean = {f"x{i}": column for i, column in enumerate(design.X.T[1:])}
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        ids = {"id": design.subject} if design.group else {}
        pd.DataFrame({"y": design.y, **ids, **mean}).to_csv(file.name, index=False)
        command = ["Rscript", Path(__file__).with_name("glmmtmb.R"), file.name, "nbinom2"]
        return float(subprocess.check_output(command).split()[1])


def speed(replicates=5):
    for visits, subjects in ((1, 400), (4, 400)):
        trials = Trials.like(pilot(visits), "arm", sampling={})
        scenario, which = Scenario(0.7, 0.2, None, subjects), range(1, replicates + 1)
        trials.run(scenario, range(1))  # untimed
        start = time.process_time()
        assert all(each.converged for each in trials.run(scenario, which))
        ours = (time.process_time() - start) / replicates
        theirs = np.mean([glmmtmb(trials.simulated(scenario, k).design) for k in which])
        print(
            f"{subjects} subjects, visits {visits}: {ours:.3f} s against glmmTMB's {theirs:.3f} s, "
            f"a ratio of {ours / theirs:.2f}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", default=["formula", "speed"])
    parser.add_argument("--replicates", type=int, default=500)
    args = parser.parse_args()
    warnings.simplefilter("ignore", bd.BdpremWarning)
    if "speed" in args.sections:
        speed()
    if "formula" in args.sections:
        formula(args.replicates)
