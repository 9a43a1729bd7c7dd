from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import REFERENCE
from references import reference_model
from scipy import stats
from scipy.special import gammaln, logsumexp

from bdprem_stan import (
    BdpremError,
    BdpremWarning,
    Fit,
    Model,
    Prior,
    compare,
    datasets,
    log_marginal_likelihood,
    priors,
    sample,
)
from bdprem_stan.analysis.evidence import estimators
from bdprem_stan.analysis.fits import thinned
from bdprem_stan.distributions import marginal_logpmf
from bdprem_stan.engines.quadrature.unconstrained import Unconstrained
from bdprem_stan.prior.cases import MeanCases
from bdprem_stan.prior.variances import HalfT, InverseWishart

METHODS = ["bridge", "chib"]


def assert_matches_reference(fit, study, method):
    found = log_marginal_likelihood(fit, method, cores=1)
    gap = abs(found.estimate - REFERENCE[study][fit.model.family]["log_marginal_likelihood"])
    print(study, fit.model.family, found)
    assert gap <= min(0.1, 4 * found.error + 0.02), found
    assert 0 < found.error < 0.03


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fit", ["epil_bdprem", "epil_prem"])
def test_epil_matches_the_reference(request, fit, method):
    assert_matches_reference(request.getfixturevalue(fit), "epil", method)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["bdprem", "prem"])
def test_rwm5yr_matches_the_reference(family):
    fit = sample(reference_model("rwm5yr", family), seed=1, draws=250, thin_effects=10)
    for method in METHODS:
        assert_matches_reference(fit, "rwm5yr", method)


def average_over_the_prior(model, size=400_000):
    """log p(y) and its error, from simulated parameters and random effects."""
    design, prior, rng = model.design, model.prior, np.random.default_rng(0)
    shape = (size, len(design.subjects))
    log_mean = rng.multivariate_normal(prior.alpha.mean, prior.alpha.covariance, size) @ design.X.T
    log_rate = rng.multivariate_normal(prior.psi.mean, prior.psi.covariance, size) @ design.W.T
    if prior.D_beta:
        root = np.linalg.cholesky(prior.D_beta.sample(size, rng))
        beta = rng.standard_normal((*shape, root.shape[1])) @ root.swapaxes(1, 2)
        log_mean += (beta[:, design.subject] * design.H).sum(axis=2)
    if prior.D_epsilon:
        epsilon = np.sqrt(prior.D_epsilon.sample(size, rng)[:, 0]) * rng.standard_normal(shape)
        log_rate += epsilon[:, design.subject]
    mean, rate = np.exp(log_mean.clip(-30, 30)), np.exp(log_rate.clip(-15, 30))
    if model.family == "bdprem":
        rows = marginal_logpmf(design.y, mean, rate)
    else:
        rows = stats.nbinom.logpmf(design.y, mean / (2 * rate), 1 / (1 + 2 * rate))
    values = np.exp(rows.sum(axis=1))
    return np.log(values.mean()), values.std() / values.mean() / np.sqrt(size)


@pytest.mark.parametrize(
    ("family", "formula", "reporting"),
    [
        ("negbin", "y ~ t", None),
        pytest.param("negbin", "y ~ t + (1 + t | id)", None, marks=pytest.mark.slow),
        pytest.param("bdprem", "y ~ t + (1 | id)", "~ 1 + (1 | id)", marks=pytest.mark.slow),
        pytest.param("bdprem", "y ~ t + (1 + t | id)", "~ 1 + (1 | id)", marks=pytest.mark.slow),
    ],
)
@pytest.mark.filterwarnings("ignore::bdprem_stan.BdpremWarning")
def test_a_tiny_study_matches_plain_averaging_over_the_prior(family, formula, reporting):
    data = pd.DataFrame({"id": [1, 1, 2, 2, 3, 3], "t": [0, 1] * 3, "y": [0, 0, 2, 5, 1, 3]})
    prior = priors.normal(
        alpha={"Intercept": (0.5, 0.7), "t": (0, 0.5)}, psi={"Intercept": (-1, 1)}
    )
    model = Model(data, formula, family=family, reporting=reporting, prior=prior)
    fit = sample(model, engine="stanli", seed=1, cores=1)
    expected, noise = average_over_the_prior(model)
    for method in METHODS:
        found = log_marginal_likelihood(fit, method, cores=1)
        assert abs(found.estimate - expected) <= 4 * np.hypot(found.error, noise) < 0.15


@pytest.mark.parametrize(
    "D_beta",
    [
        InverseWishart(7, np.diag([4.0, 1, 9]) + 0.8),
        HalfT(4, [1, 0.5], centre=[1.5]),
        HalfT(3, [2]),
    ],
)
def test_the_prior_has_mass_one_in_the_unconstrained_coordinates(D_beta):
    prior, rng = Prior(D_beta=D_beta, D_epsilon=InverseWishart(6, 2)), np.random.default_rng(0)
    size = 8000
    root, sd_rate = np.linalg.cholesky(D_beta.sample(size, rng)), prior.D_epsilon.sample(size, rng)
    draws = {"D_beta": root, "D_epsilon": np.sqrt(sd_rate)}
    coordinates = Unconstrained(prior, draws)
    points = coordinates.encode(draws)
    np.testing.assert_allclose(coordinates.decode(points)[0]["D_beta"], root, atol=1e-9)
    estimate, error = estimators.bridge(
        lambda at: coordinates.decode(at)[1], points.reshape(4, size // 4, -1), rng
    )
    assert abs(estimate) <= 4 * error < 0.1


@pytest.mark.parametrize("estimator", [estimators.bridge, estimators.chib])
def test_stated_errors_match_the_scatter_over_correlated_chains(estimator):
    """The target is the log of four Gamma(2) variables, each draw repeated five times."""
    rng, scores = np.random.default_rng(0), []
    for _ in range(100):
        draws = np.log(rng.gamma(2, size=(4, 200, 4))).repeat(5, axis=1)
        estimate, error = estimator(lambda x: (2 * x - np.exp(x)).sum(axis=1) - 5e4, draws, rng)
        scores.append((estimate - (4 * gammaln(2) - 5e4)) / error)
    assert abs(np.mean(scores)) < 0.4
    assert 0.7 < np.std(scores) < 1.3


def test_a_rare_huge_weight_does_not_break_the_bridge():
    def density(x):
        return logsumexp([stats.norm.logpdf(x[:, 0]), np.where(x[:, 0] > 3, 900, -900)], axis=0)

    rng = np.random.default_rng(0)
    assert np.isfinite(estimators.bridge(density, rng.normal(size=(4, 1000, 1)), rng)).all()


def test_the_seed_defaults_to_the_fits(epil_prem):
    def estimate(**options):
        return log_marginal_likelihood(epil_prem, draws=400, **options)

    assert estimate() == estimate(seed=epil_prem.provenance["seed"], cores=1) != estimate(seed=2)


def test_a_prior_that_is_not_normalized_is_refused(epil_prem):
    model = epil_prem.model
    cases = MeanCases(np.ones(1), np.ones((1, 5)), np.ones((1, 1)), np.zeros(1))
    prior = replace(model.prior, alpha=replace(model.prior.alpha, cases=cases))
    fit = replace(epil_prem, model=model.with_prior(prior))
    with pytest.raises(BdpremError, match=r"not normalized.*exact=False"):
        log_marginal_likelihood(fit)
    with pytest.warns(BdpremWarning, match="'cases': There is no Bayes factor"):
        table = compare({"normal": epil_prem, "cases": fit}, reference="normal", draws=400)
    assert np.isnan(table.loc["cases", "log_bayes_factor"])
    assert np.isfinite(table["elpd_difference"]).all()


def test_a_fit_that_has_not_converged_is_warned_of(epil_prem):
    with pytest.warns(BdpremWarning, match="has not converged"):
        log_marginal_likelihood(thinned(epil_prem, 40))


def test_a_bound_that_mattered_is_warned_of(epil_prem):
    fit = replace(epil_prem, provenance=epil_prem.provenance | {"mass_beyond_bounds": 0.4})
    with pytest.warns(BdpremWarning, match="truncated sum"):
        log_marginal_likelihood(fit, draws=400)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "harmonic"}, "'bridge', 'chib'"),
        ({"seed": -1}, "seed must be"),
        ({"draws": 10}, "draws must be"),
        ({"draws": 1e3}, "draws must be"),
        ({"cores": 0}, "cores must be"),
    ],
)
def test_bad_options_are_named(epil_prem, options, message):
    with pytest.raises(BdpremError, match=message):
        log_marginal_likelihood(epil_prem, **options)


def test_it_needs_a_fit_with_enough_distinct_draws(epil_prem):
    with pytest.raises(BdpremError, match=f"{Fit.__name__} is needed"):
        log_marginal_likelihood(datasets.epilepsy())
    with pytest.raises(BdpremError, match="only 40 draws"):
        log_marginal_likelihood(thinned(epil_prem, 10))
    with pytest.raises(BdpremError, match="too few, or too alike"):
        estimators.bridge(np.sum, np.ones((4, 100, 2)), np.random.default_rng(0))
