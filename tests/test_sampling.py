from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import REFERENCE
from references import assert_matches_reference, reference_model
from studies import study

from bdprem_stan import BdpremError, BdpremWarning, Model, datasets, fit_bdprem, priors, sample
from bdprem_stan.engines import memory
from bdprem_stan.engines.stan import chains, nuts
from bdprem_stan.programs import pilot
from bdprem_stan.runtime import available_cores

FORMULA = "y ~ arm + t + x + (1 | id)"
SLOPE_AND_RATE = {"formula": "y ~ arm + t + x + (1 + t | id)", "reporting": "~ arm + (1 | id)"}
QUICK = {"engine": "stanli", "chains": 2, "draws": 50}
quietly = pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")


@pytest.fixture(scope="module")
def small():
    return Model(study(subjects=12), FORMULA)


def test_epil_matches_the_reference(epil_bdprem, epil_prem):
    assert_matches_reference(epil_bdprem, "epil")
    assert_matches_reference(epil_prem, "epil")


@pytest.mark.slow
@pytest.mark.parametrize("family", ["bdprem", "prem"])
def test_rwm5yr_matches_the_reference(family):
    assert_matches_reference(sample(reference_model("rwm5yr", family), seed=1), "rwm5yr")


def test_the_stand_in_gives_the_rows_of_tables_1_and_2_and_no_warning(clear_fit):
    months = [f"{arm}Month {month}" for arm in ("", "I*", "T*") for month in (3, 6, 9, 15)]
    alpha = ["Intercept", "IDU", "MSM", "CASUAL", "TRADE", *months]
    psi = ["Intercept", "PB", "PB*I", "PB*T", "CASUAL", "TRADE"]
    summary = clear_fit.summary()
    rows = [f"alpha[{term}]" for term in alpha] + [f"psi[{term}]" for term in psi] + ["D_beta"]
    assert list(summary.index) == rows
    assert list(summary) == ["mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"]
    assert clear_fit.warnings == clear_fit.model.notices == ()
    assert clear_fit.converged


def test_a_random_slope_and_a_random_rate_are_recovered():
    data = study(subjects=500, slope_sd=0.5, rate_sd=0.7)
    fit = fit_bdprem(data, **SLOPE_AND_RATE, engine="stanli", seed=1)
    truth = [1, 0.3, -0.2, 0.2, 0, 0.4, 0.49, 0, 0.25, 0.49]
    summary, counts = fit.summary(), fit.true_counts()
    assert (abs(summary["mean"] - truth) < 4 * summary["sd"]).all()
    assert data["z"].between(counts["lower"], counts["upper"]).mean() >= 0.94
    assert fit.converged


GEOMETRIES = {
    "two visits": {"visits": 2},
    "mostly zeros": {"level": -2.3},
    "thousands": {"level": 8, "rate": 5, "subjects": 60},
    "no variance": {"sd": 0},
    "poisson": {"rate": 0},
}


@pytest.mark.parametrize("name", GEOMETRIES)
def test_defaults_hold_where_studies_are(name):
    data = study(**{"subjects": 100} | GEOMETRIES[name])
    fit = fit_bdprem(data, FORMULA, reporting="~ arm", engine="stanli", seed=1)
    assert fit.provenance["coordinates"] == "pilot"
    assert fit.summary()["r_hat"].max() <= 1.01
    assert fit.posterior.stats["diverging"].sum() <= 4


def test_a_covariates_units_change_only_its_coefficients():
    data = (
        study(subjects=60, slope_sd=0.5).eval("year = 2000 + 4 * t").eval("income = 3e4 * x + 5e4")
    )
    one, two = (
        fit_bdprem(data, f"y ~ {t} + {x} + (1 + {t} | id)", engine="stanli", seed=1)
        for t, x in [("t", "x"), ("year", "income")]
    )
    assert two.converged
    at, units = [1, 2, 3, 6], np.array([4, 3e4, 1, 16])
    expected, found = one.summary().iloc[at], two.summary().iloc[at]
    gap = found["mean"].to_numpy() * units - expected["mean"]
    assert (abs(gap) < 0.15 * expected["sd"]).all()


@quietly
def test_draws_follow_the_seed_and_not_the_cores_or_the_bar(small):
    first = sample(small, **QUICK, cores=1, progress=False)
    seed = first.provenance["seed"]
    assert sample(small, **QUICK, cores=2, seed=seed) == first
    assert sample(small, **QUICK, seed=seed + 1).posterior != first.posterior
    assert not np.array_equal(*first.posterior["alpha"])


@quietly
def test_thinned_effects_are_those_of_the_same_draws(small, monkeypatch):
    monkeypatch.setattr(chains, "VALUES_AT_ONCE", 1)  # stretches of 10 draws
    whole = sample(small, **QUICK, seed=1)
    thinned = sample(small, **QUICK, seed=1, thin_effects=7)
    assert np.array_equal(thinned.idata["posterior"]["alpha"], whole.idata["posterior"]["alpha"])
    assert thinned.idata["posterior_effects"]["beta"].equals(
        whole.idata["posterior"]["beta"][:, ::7]
    )
    assert thinned.sample_true_counts().shape == (2, 8, 60)


@quietly
@pytest.mark.parametrize("draws", [50, "auto"])
@pytest.mark.parametrize(("stretched", "warmup"), [(1, 50), (4, 200)])
def test_warm_up_goes_on_only_if_the_pilot_s_scales_are_off(draws, stretched, warmup, monkeypatch):
    def misled(*problem):
        found = pilot.pilot(*problem)
        found.data["spread"][:, 1] /= stretched
        found.data["score"][..., 1] /= stretched
        return found

    monkeypatch.setattr(nuts, "pilot", misled)
    model = Model(study(subjects=150), FORMULA, family="prem")
    fit = sample(model, engine="stanli", draws=draws, seed=1)
    assert fit.provenance["settings"]["warmup"] == warmup
    again = sample(model, engine="stanli", seed=1, **fit.provenance["settings"])
    assert again.posterior == fit.posterior


def test_a_failed_pilot_falls_back_to_plain_coordinates(monkeypatch):
    def fail(problem):
        raise FloatingPointError

    monkeypatch.setattr(pilot, "approximate", fail)
    fit = sample(reference_model("epil", "bdprem"), engine="stanli", seed=1, draws=1500)
    assert fit.provenance["coordinates"] == "plain"
    assert_matches_reference(fit, "epil")


@quietly
def test_a_run_that_diverges_is_repeated_with_care(small, monkeypatch):
    monkeypatch.setattr(nuts, "ADAPT_DELTA", 0.02)
    fit = sample(small, **QUICK, seed=1)
    assert fit.provenance["repeated_with_care"]
    assert fit.provenance["settings"]["adapt_delta"] == 0.95
    assert not fit.posterior.stats["diverging"].any()


def test_trouble_is_told_in_plain_words(small):
    with pytest.warns(BdpremWarning) as caught:
        fit = sample(small, **QUICK, seed=1, adapt_delta=0.02)
    assert fit.warnings == tuple(str(warning.message) for warning in caught)
    assert caught[0].filename == __file__
    for advice in ("R-hat up to", "too few effective draws", "Try adapt_delta=0.95"):
        assert advice in str(fit)
    assert not fit.converged
    with pytest.warns(BdpremWarning) as caught:
        sample(small, **QUICK, seed=1, max_treedepth=1)
    assert "Try max_treedepth=3" in str(caught[-1].message)


def test_a_fit_too_big_for_memory_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 2e9)
    with pytest.raises(BdpremError, match=r"2\.0 GB is free.*thin_effects=\d+"):
        fit_bdprem(study(subjects=5000, visits=2), FORMULA, draws=20_000)
    with pytest.raises(BdpremError, match='marginalize="truncated"'):
        fit_bdprem(study(level=9), FORMULA, marginalize="truncated")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"drawz": 5}, "Did you mean 'draws'"),
        ({"chains": 0}, "chains must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"adapt_delta": 1}, "adapt_delta must lie between"),
        ({"engine": "jags"}, "engine='jags' is not known"),
        ({"marginalize": "truncated", "z_max": 50}, "below the largest report, y = 102"),
        ({"z_max": 500}, 'Add marginalize="truncated"'),
        ({"prior": "ds"}, "priors.from_previous"),
        ({"prior": priors.normal(alpha={"lbas": (0, 1)})}, "Did you mean 'lbase'"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(BdpremError, match=message):
        fit_bdprem(datasets.epilepsy(), REFERENCE["epil"]["formula"], **arguments)


@quietly
def test_another_thread_gets_the_same_draws_or_an_error_and_never_a_crash():
    model = Model(study(subjects=8), **SLOPE_AND_RATE)
    here = sample(model, **QUICK, seed=1)
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(BdpremError, match="in processes"):
            pool.submit(sample, model, **QUICK, cores=1).result()
        if available_cores() > 1:
            assert pool.submit(sample, model, **QUICK, seed=1).result() == here


def test_a_default_prior_is_never_carried_to_other_covariates(small):
    scaled = Model(study(subjects=12).eval("x = 1000 * x"), FORMULA)
    assert small.with_prior(scaled.prior).prior == small.prior


def test_collinear_random_effects_are_refused():
    with pytest.raises(BdpremError, match=r"random effects .* are collinear"):
        Model(study(subjects=5), "y ~ x + (1 + x + I(2 * x) | id)")
