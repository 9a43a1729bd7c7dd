"""Leaving out a unit that has the effects of several factors, against sums over fine grids."""

import numpy as np
import pandas as pd
import pytest
from made_sites import invented, multisite
from scipy import stats
from scipy.special import logsumexp

import bdprem_stan as bd
from bdprem_stan.analysis.evidence.integrated import integrated_likelihood
from bdprem_stan.analysis.evidence.points import choose_draws
from bdprem_stan.analysis.evidence.same_rows import same_rows
from bdprem_stan.engines.quadrature.points import take

pytestmark = pytest.mark.filterwarnings("ignore:.*(Bayes factor|Pareto k|not converged)")

GRID = np.linspace(-5, 5, 41)
LOG_WEIGHTS = stats.norm.logpdf(GRID) + np.log(0.25)


def over(values):
    """The log of the average over a standard normal, which runs along the last axis."""
    return logsumexp(values + LOG_WEIGHTS, axis=-1)


def nodes(*sds):
    """The sum of normal effects with these SDs, each on an axis of its own."""
    return sum(np.ix_(*(sd * GRID for sd in sds)))


def by_site(data, formula, **options):
    """The first draw's SDs and intercept, and its log likelihood for each site."""
    fit = invented(data, formula, draws=50, **{"family": "prem"} | options)
    points, unit = choose_draws(fit, 100)[0], pd.factorize(data["site"], sort=True)[0]
    likelihood = integrated_likelihood(fit.model, points, unit=unit)
    found = likelihood.by_subject(take(points, [0]), np.arange(unit.max() + 1))[0]
    return {name: values[0].squeeze() for name, values in points.items()}, found


@pytest.mark.parametrize("subject", ["person", "site"])
def test_a_left_out_site_takes_its_own_effect_and_its_peoples(subject):
    data = multisite(4, 3, 2)
    options = {"family": "prem", "spread": 0.02, "draws": 100}
    small = invented(data, "y ~ 1 + (1 | site)", **options)
    shuffled = data.sample(frac=1, random_state=0)
    large = invented(shuffled, "y ~ 1 + (1 | site/person)", subject=subject, **options)
    names = ("D_beta|site", "D_beta") if subject == "person" else ("D_beta", "D_beta|person")
    draws = (large.posterior[name].ravel() for name in ("alpha", *names))
    y, each = data["y"].to_numpy().reshape(4, 3, 2, 1, 1), []
    for alpha, site, person in zip(*draws, strict=True):
        rows = stats.poisson.logpmf(y, np.exp(alpha + nodes(site**0.5, person**0.5)))
        each.append(over(over(rows.sum(axis=2)).sum(axis=1)))
    expected = (np.log(200) - logsumexp(-np.array(each), axis=0)).sum()

    table = bd.compare({"small": small, "large": large}, cores=1)
    assert table.loc["large", "elpd"] == pytest.approx(expected, abs=0.01)
    assert "One level of site is left out" in table.attrs["left_out"]
    assert "learned" not in table.attrs["left_out"]
    assert same_rows(small.model.design, large.model.design)
    if subject == "site":
        assert bd.loo(large, cores=1).estimate == pytest.approx(expected, abs=0.01)


def test_three_factors_within_each_other():
    data = multisite(2, 3, 2)
    at, found = by_site(data, "y ~ 1 + (1 | site/person/wave)")
    mu = np.exp(at["alpha"] + nodes(at["D_beta|site"], at["D_beta|person"], at["D_beta"]))
    rows = stats.poisson.logpmf(data["y"].to_numpy().reshape(2, 3, 2, 1, 1, 1), mu)
    np.testing.assert_allclose(found, over(over(over(rows).sum(2)).sum(1)), atol=0.01)


def test_two_factors_that_cross_within_a_site():
    data = multisite(2, 4, 2)
    at, found = by_site(data, "y ~ 1 + (1 | site:wave) + (1 | id)")
    mu = np.exp(at["alpha"] + nodes(at["D_beta|site:wave"], at["D_beta"]))
    rows = stats.poisson.logpmf(data["y"].to_numpy().reshape(2, 4, 2, 1, 1), mu)
    people = over(rows[:, :, 0, :, None] + rows[:, :, 1, None, :])
    np.testing.assert_allclose(found, over(over(people.sum(axis=1))), atol=0.01)


def test_only_the_interviewers_that_a_site_shares_are_held():
    data = multisite(2, 3, 2)
    data["interviewer"] = np.where(data["id"] < 2, "ann", "bo")
    at, found = by_site(data, "y ~ 1 + (1 | interviewer) + (1 | id)")
    y = data["y"].to_numpy().reshape(6, 2, 1, 1)
    alone = np.exp(at["alpha"] + nodes(at["D_beta|interviewer"], at["D_beta"]))
    held = np.exp(at["alpha"] + at["beta|interviewer"][1] + nodes(at["D_beta"]))
    anns = over(over(stats.poisson.logpmf(y[:2], alone).sum(axis=1)).sum(axis=0))
    bos = over(stats.poisson.logpmf(y[2:], held).sum(axis=1)).ravel()
    np.testing.assert_allclose(found, [anns + bos[0], bos[1:].sum()], atol=0.01)


def test_a_sites_effect_on_the_rate():
    data = multisite(2, 3, 2)
    at, found = by_site(data, "y ~ 1 + (1 | id)", family="bdprem", reporting="~ (1 | site)")
    mu, rate = (
        np.exp(at["alpha"] + nodes(at["D_beta"])),
        np.exp(at["psi"] + nodes(at["D_epsilon|site"])),
    )
    y = data["y"].to_numpy().reshape(2, 3, 2, 1, 1)
    rows = bd.distributions.marginal_logpmf(y, mu, rate[:, None])
    np.testing.assert_allclose(found, over(over(rows.sum(axis=2)).sum(axis=1)), atol=0.01)


def test_too_many_crossed_effects_in_a_site_give_no_elpd():
    data = multisite(2, 42, 41)
    formulas = {"small": "y ~ (1 | site)", "large": "y ~ (1 | site:wave) + (1 | id)"}
    fits = {name: invented(data, each, family="prem", draws=50) for name, each in formulas.items()}
    with pytest.warns(bd.BdpremWarning, match="'large': There is no elpd.*41.*site:wave"):
        table = bd.compare(fits, cores=1)
    assert table["elpd"].isna().to_dict() == {"small": False, "large": True}
