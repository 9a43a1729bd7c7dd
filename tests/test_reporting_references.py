"""Dispersion, bias, false reports and records against posteriors found with no MCMC."""

from functools import cache

import pytest
from references import REPORTING, assert_matches, reporting_model
from reporting_fits import validated

from bdprem_stan import log_marginal_likelihood, sample

pytestmark = pytest.mark.filterwarnings("ignore:Without records")


@cache
def reference_fit(name):
    return sample(reporting_model(name), engine="stanli", seed=1)


@pytest.mark.parametrize("name", ["epil_dispersed", "validated"])
def test_the_posterior_and_the_marginal_likelihood_match_the_reference(name):
    fit, case = reference_fit(name), REPORTING[name]
    assert_matches(fit, {row: case["posterior"][row] for row in fit.model.parameter_names}, name)
    assert set(fit.model.parameter_names) == set(case["posterior"])
    found = log_marginal_likelihood(fit)
    print(found)
    assert found.estimate == pytest.approx(case["log_marginal_likelihood"], abs=0.2)


def test_the_intervals_cover_the_true_counts_that_have_no_record():
    data = validated()
    table = reference_fit("validated").true_counts().join(data["true"])[data["record"].isna()]
    coverage = table["true"].between(table["lower"], table["upper"]).mean()
    errors = table[["mean", "reported"]].sub(table["true"], axis=0).abs().mean()
    print(len(table), coverage, errors.to_dict())
    assert 0.93 <= coverage <= 0.99
    assert errors["mean"] < errors["reported"]
