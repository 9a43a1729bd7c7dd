"""The sampler's draws, against quadrature, the prior, and Stan."""

import json
import types
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from made_fits import FORMULA, REPORTING, trial
from scipy import stats

from bdprem_stan import Model, Prior, cross_check, datasets, priors, sample
from bdprem_stan.engines.gibbs import chain, count_step, scan
from bdprem_stan.prior.variances import HalfT

REFERENCE = json.loads((Path(__file__).parents[2] / "reference.json").read_text())["epil"]
pytestmark = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


def gibbs(model, **settings):
    return sample(model, **{"engine": "gibbs", "seed": 1, "cores": 1} | settings)


@pytest.fixture(scope="module")
def epil_gibbs(epil_bdprem):
    return gibbs(epil_bdprem.model, warmup=20_000, thin=250)


def assert_matches_reference(fit):
    """Within four Monte Carlo errors, beyond the reference's own 0.02 SD."""
    summary = fit.summary()
    mean, sd = pd.DataFrame(REFERENCE[fit.model.family]["posterior_mean_sd"]).to_numpy()
    assert fit.converged
    assert (abs(summary["mean"] - mean) / sd < 0.02 + 4 / np.sqrt(summary["ess_bulk"])).all()
    assert (abs(summary["sd"] / sd - 1) < 0.02 + 4 / np.sqrt(2 * summary["ess_tail"])).all()


def test_the_bdprem_matches_the_reference(epil_gibbs):
    assert_matches_reference(epil_gibbs)


def test_the_prem_matches_the_reference_at_its_defaults(epil_prem):
    assert_matches_reference(gibbs(epil_prem.model))


def test_acceptance_rates_reach_the_papers_range(epil_gibbs):
    rates = epil_gibbs.provenance["acceptance"]
    assert list(rates) == ["beta", "alpha_varying", "alpha_fixed", "D_beta", "Z", "psi"]
    assert all(0.2 < rates[walk] < 0.45 for walk in ("beta", "alpha_varying", "psi"))
    assert rates["alpha_fixed"] == rates["D_beta"] == 1


def test_it_agrees_with_stan(epil_bdprem, epil_gibbs):
    check = cross_check(epil_bdprem, epil_gibbs)
    assert check.verdict == "agree", check
    assert len(check.true_counts) == 4 * 236


def recompiled(function, **replaced):
    """A compiled function again, with some of the functions that it calls replaced."""
    source = function.py_func
    clone = types.FunctionType(source.__code__, source.__globals__ | replaced)
    return numba.njit(error_model="numpy")(clone)


def test_a_step_for_Z_without_its_hastings_correction_is_caught(epil_bdprem, monkeypatch):
    step = recompiled(count_step.step_Z, hastings_ratio=numba.njit(lambda z, proposed, y: 1.0))
    monkeypatch.setattr(chain, "scan", recompiled(scan.scan, step_Z=step))
    check = cross_check(epil_bdprem, gibbs(epil_bdprem.model, warmup=10_000, draws=400, thin=150))
    assert check.verdict == "disagree"
    assert check.true_counts["differs"].any()


@pytest.mark.parametrize(
    ("subjects", "thin", "variance"),
    [
        (4, 200, HalfT(5, [0.5, 2, 1], eta=1.5, centre=[1, -2])),
        pytest.param(2, 2000, HalfT(8, [0.5, 2, 1], eta=1), marks=pytest.mark.slow),
        (4, 200, priors.inverse_wishart(8, [[1, 0.5, 0], [0.5, 2, -1], [0, -1, 3]])),
    ],
)
def test_data_that_say_nothing_give_back_the_prior(subjects, thin, variance):
    """Zeros at an exposure of exp(-200). This takes in every step but for the likelihood."""
    rng, who = np.random.default_rng(2), np.repeat(np.arange(subjects), 4)
    rows = pd.DataFrame(rng.normal(size=(len(who), 3)), columns=["s", "t", "u"])
    rows = rows.assign(id=who, y=0, never=-200.0)
    covariance = (np.diag([1.0, 2, 3]) + 1.5) / 20
    prior = priors.normal(
        alpha={"Intercept": 1, "s": -1, "u": 2},
        alpha_covariance=covariance,
        psi={"Intercept": (-1, 2)},
        D_epsilon=priors.half_t(4, 0.7),
    )
    formula = "y ~ s + u + offset(never) + (1 + s + t | id)"
    model = Model(rows, formula, reporting="~ (1 | id)", prior=prior | Prior(D_beta=variance))
    n = 20_000
    direct = [
        stats.multivariate_normal([1, -1, 2], covariance).rvs(n, rng),
        rng.normal(-1, 2, n),
        variance.sample(n, rng)[:, *np.triu_indices(3)],
        (0.7 * rng.standard_t(4, n)) ** 2,
    ]
    table = pd.DataFrame(np.column_stack(direct), columns=model.parameter_names)
    check = cross_check(gibbs(model, warmup=5000, thin=thin, chains=2), table)
    assert check.verdict == "agree", check


def test_a_calendar_year_without_random_effects_matches_the_poisson_glm():
    """With counts in the hundreds and a flat prior, the posterior is the MLE's normal."""
    rng, year = np.random.default_rng(3), np.tile(np.arange(2015.0, 2020), 8)
    days = rng.uniform(20, 60, 40)
    y = rng.poisson(days * np.exp(2 + 0.1 * (year - 2017)))
    X, estimate = np.column_stack([np.ones(40), year - 2017]), np.array([2, 0.1])
    for _ in range(10):
        mu = days * np.exp(X @ estimate)
        covariance = np.linalg.inv(X.T * mu @ X)
        estimate += covariance @ X.T @ (y - mu)
    direct = rng.multivariate_normal(estimate, covariance, 20_000) @ [[1, 0], [-2017, 1]]
    rows = pd.DataFrame({"y": y, "year": year, "days": days})
    model = Model(rows, "y ~ year + offset(log(days))", family="prem")
    fit = gibbs(model, warmup=2000, thin=20)
    assert cross_check(fit, pd.DataFrame(direct, columns=model.parameter_names)).verdict == "agree"


def shuffled_years():
    data = datasets.epilepsy().sample(frac=1, random_state=1)
    return data.assign(year=2015 + data["period"], income=1e4 * data["age"])


@pytest.mark.slow
def test_a_random_slope_and_a_random_rate_agree_with_stan():
    model = Model(trial(), FORMULA, reporting=REPORTING)
    check = cross_check(sample(model, seed=1, cores=1), gibbs(model))
    assert check.verdict == "agree", check


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "formula", "options", "thin"),
    [
        (shuffled_years, "y ~ year + (1 + year | subject)", {"family": "prem"}, 100),
        (shuffled_years, "y ~ year + income + (1 | subject)", {"reporting": "~ year"}, 250),
        (trial, "y ~ arm + wave", {"reporting": "~ (1 | id)"}, 200),
    ],
)
def test_other_designs_agree_with_stan(data, formula, options, thin):
    model = Model(data(), formula, **options)
    check = cross_check(sample(model, seed=1, cores=1), gibbs(model, warmup=20_000, thin=thin))
    assert check.verdict == "agree", check
