import re

import numpy as np
import pytest
from oracles import true_count_weights
from studies import study

from bdprem_stan import BdpremWarning, Model, cross_check, datasets, fit_bdprem, priors, sample
from bdprem_stan.fit import truncation


def assert_same_posterior(data, **model):
    exact, truncated = (
        fit_bdprem(data, **model, marginalize=how, engine="stanli", seed=seed)
        for seed, how in enumerate(["exact", "truncated"])
    )
    check = cross_check(exact, truncated)
    print(check, truncated.provenance["mass_beyond_bounds"])
    assert check.verdict == "agree"
    assert truncated.provenance["mass_beyond_bounds"] < truncation.MATTERS


def test_truncated_and_exact_fits_agree():
    assert_same_posterior(study(subjects=15, visits=4), formula="y ~ t + (1 | id)")


@pytest.mark.slow
def test_truncated_and_exact_fits_agree_on_the_stand_in():
    assert_same_posterior(datasets.simulated_clear(), prior="ds")


def test_a_tight_bound_is_warned_of_with_one_that_is_enough():
    data = study(subjects=10, visits=4, level=1.5, sd=0.1, rate=0.5)
    data["y"] = data["y"].clip(0, 7)
    options = {"marginalize": "truncated", "engine": "stanli", "seed": 1}
    options["prior"] = priors.normal(psi={"Intercept": (0.5, 0.1)})
    with pytest.warns(BdpremWarning, match="left out true counts") as caught:
        fit_bdprem(data, "y ~ 1", z_max=7, **options)
    advised = int(re.search(r"z_max=(\d+)", str(caught[-1].message))[1])
    assert fit_bdprem(data, "y ~ 1", z_max=advised, **options).warnings == ()


def test_the_mass_beyond_the_bounds_is_the_brute_force_one():
    data = study(subjects=4, visits=3, level=2, sd=0.1)
    posterior = sample(Model(data, "y ~ 1"), engine="stanli", seed=1).posterior
    bound = int(data["y"].max())
    model = Model(data, "y ~ 1", marginalize="truncated", z_max=bound)
    draws = np.exp(model.design.rows.flatten(posterior.parameters)[0, ::10])
    weights = [true_count_weights(y, *draw) for draw in draws for y in data["y"]]
    expected = sum(each[bound + 1 :].sum() / each.sum() for each in weights) / len(draws)
    same = posterior.take(np.zeros(2000, dtype=int), np.s_[::10])
    mass, _ = truncation.check(model, model.stan_likelihood.bounds, same, seed=1)
    assert mass == pytest.approx(expected, rel=0.05)
