"""Poisson fits and their averages, beside R's svyglm, svymean and svyby."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bdprem_stan as bd
from bdprem_stan import Survey

pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
DESIGN = "weight", "stratum", "psu"
SURVEYS = {
    "linearized": Survey(*DESIGN),
    "domain": Survey(*DESIGN, domain="age > 65 & (psu > 1 | stratum > 10)"),
    "bootstrap": Survey("weight", replicates="boot.*", scale=1 / 79),
    "jackknife": Survey("weight", replicates="jack.*", scale=[2 / 3] * 60),
    "replicated_domain": Survey("weight", domain="age > 50", replicates="jack.*", scale=2 / 3),
    "lone": Survey(*DESIGN),
    "sandwich": Survey(),
    "schools": Survey("pw", psu="dnum"),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder, people = tmp_path_factory.mktemp("r"), bd.datasets.simulated_survey().query("wave == 0")
    # A strong effect of age, so that much of a mean's variance is from which ages were drawn.
    people["drinks"] += np.random.default_rng(0).poisson(np.exp((people["age"] - 20) / 18))
    people.loc[::17, "weight"] *= 3
    people.to_csv(folder / "people.csv", index=False)
    script = Path(__file__).with_name("survey.R")
    done = subprocess.run(["Rscript", script], cwd=folder, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("R's survey package is not installed")
    assert done.returncode == 0, done.stderr
    return folder


@pytest.mark.parametrize("name", SURVEYS)
def test_estimates_errors_and_intervals(name, folder):
    data = pd.read_csv(folder / "replicates.csv")
    if name == "lone":
        data = data.query("stratum > 6 | psu == 1")
    if name == "schools":
        data = pd.read_csv(folder / "schools.csv")
        data = data.assign(drinks=data["api.stu"], smoker=data["stype"] != "E", age=data["meals"])
    fit = bd.fit_prem(data, "drinks ~ smoker + age", survey=SURVEYS[name], draws=2500, seed=1)
    by = bd.means(fit, "smoker", draws=True)
    averages = bd.means(fit, draws=True)["all"], by[1], by[1] - by[0]
    draws = np.column_stack([np.concatenate(fit.parameter_draws()), *averages])

    theirs = pd.read_csv(folder / "results.csv").query("design == @name")
    estimate, se, degrees = theirs["estimate"], theirs["se"].to_numpy(), theirs["degrees"].iloc[0]
    assert fit.model.design.survey.degrees_of_freedom == degrees
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    assert np.abs((median - estimate) / se).max() < 0.1
    widths = (upper - lower) / 2 / stats.t.ppf(0.975, degrees) / se
    assert widths == pytest.approx(1, abs=0.05)
