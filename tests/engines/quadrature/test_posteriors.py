"""The engine's posteriors, against those found by other code and by Stan."""

import pytest
from oracles import REFERENCE
from references import (
    REPORTING,
    assert_matches,
    assert_matches_reference,
    reference_model,
    reporting_model,
)

import bdprem_stan as bd

pytestmark = pytest.mark.filterwarnings("ignore:Without records")


def assert_marginal(fit, expected):
    estimate, error = fit.provenance["log_marginal_likelihood"]
    assert abs(estimate - expected) <= 0.1
    assert 0 < error < 0.05


@pytest.mark.parametrize(
    ("name", "family"),
    [
        ("epil", "bdprem"),
        ("epil", "prem"),
        ("epil_banded", "bdprem"),
        pytest.param("rwm5yr", "bdprem", marks=pytest.mark.slow),
        pytest.param("rwm5yr", "prem", marks=pytest.mark.slow),
    ],
)
def test_the_papers_models_match_the_reference(name, family):
    fit = bd.sample(reference_model(name, family), engine="quadrature", seed=1, thin_effects=10)
    assert fit.converged
    assert_matches_reference(fit, name)
    assert_marginal(fit, REFERENCE[name][family]["log_marginal_likelihood"])


@pytest.mark.parametrize("name", ["epil_dispersed", "validated"])
def test_the_wider_models_match_the_reference(name):
    fit = bd.sample(reporting_model(name), engine="quadrature", seed=1, thin_effects=10)
    assert fit.converged
    case = REPORTING[name]
    assert_matches(fit, {row: case["posterior"][row] for row in fit.model.parameter_names}, name)
    assert_marginal(fit, case["log_marginal_likelihood"])


def test_stan_agrees_on_the_parameters_and_the_true_counts(epil_bdprem):
    fit = bd.sample(epil_bdprem.model, engine="quadrature", seed=1)
    assert bd.cross_check(epil_bdprem, fit).verdict == "agree"
