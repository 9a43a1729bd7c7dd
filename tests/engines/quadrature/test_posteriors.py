"""The engine's posteriors, against those found by other code and by Stan."""

import numpy as np
import pandas as pd
import pytest
from oracles import REFERENCE
from references import (
    REPORTING,
    assert_matches,
    assert_matches_reference,
    reference_model,
    reporting_model,
)
from scipy import stats
from scipy.integrate import cumulative_trapezoid
from scipy.special import logsumexp, softmax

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


def test_a_variance_that_may_be_zero_has_its_whole_tail():
    """With the mean's prior so tight, the posterior of the SD is an integral in one dimension."""
    y = np.random.default_rng(1).poisson(3, (100, 4))
    data = pd.DataFrame({"y": y.ravel(), "id": np.repeat(np.arange(100), 4)})
    prior = bd.priors.normal({"Intercept": (np.log(3), 1e-4)}, D_beta=bd.priors.half_t(3, 1))
    fit = bd.fit_prem(data, "y ~ 1 + (1 | id)", prior=prior, engine="quadrature", seed=1)
    sd, (u, weights) = np.linspace(0, 0.5, 1001), np.polynomial.hermite_e.hermegauss(40)
    log_mu = np.log(3) + sd[:, None, None] * u
    subjects = logsumexp(y.sum(axis=1)[:, None] * log_mu - 4 * np.exp(log_mu), -1, weights)
    cdf = cumulative_trapezoid(softmax(subjects.sum(axis=1) + stats.t(3).logpdf(sd)), initial=0)
    uniform = np.interp(np.sqrt(fit.posterior["D_beta"]).ravel(), sd, cdf / cdf[-1])
    for share in (0.005, 0.025, 0.5, 0.975):
        error = np.sqrt(share * (1 - share) / fit.summary().loc["D_beta", "ess_tail"])
        assert abs(np.mean(uniform < share) - share) < 3.5 * error
    assert fit.converged


@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
def test_stan_agrees_where_exact_prior_cases_outweigh_the_data():
    model = bd.Model(bd.datasets.epilepsy().head(24), "y ~ 1 + (1 | subject)")
    mean, rate = {"Z": [1, 4.5, 20, 90]}, {"Y": [9, 3, 0], "Z": [6, 12, 4]}
    prior = bd.priors.from_cases(model, pd.DataFrame(mean), pd.DataFrame(rate), exact=True)
    fits = [bd.sample(model.with_prior(prior), engine=e, seed=1) for e in ("stanli", "quadrature")]
    assert bd.cross_check(*fits).verdict == "agree"
    assert "log_marginal_likelihood" not in fits[1].provenance


def test_stan_agrees_on_the_parameters_and_the_true_counts(epil_bdprem):
    fit = bd.sample(epil_bdprem.model, engine="quadrature", seed=1)
    assert bd.cross_check(epil_bdprem, fit).verdict == "agree"
