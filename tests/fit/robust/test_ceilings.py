"""The checks of a fit under a ceiling, with exact reports and for estimates, on simulated data."""

import numpy as np
import pytest
from days import days
from drawn_fits import drawn_fit
from scipy.optimize import fsolve
from scipy.special import expit

import bdprem_stan as bd
from bdprem_stan.analysis.checks.misfit import misfits
from bdprem_stan.errors import quietly
from bdprem_stan.fit.error_share import prior_share
from bdprem_stan.fit.robust.comparison import findings
from bdprem_stan.fit.robust.equations import Equations
from bdprem_stan.fit.robust.expected import Expected

QUICK = {"chains": 1, "draws": 300, "seed": 1, "engine": "stanli", "progress": False}


def fitted(data, formula="y ~ arm", **options):
    with quietly():
        return bd.sample(bd.Model(data, formula, **options), **QUICK)


def logistic(data, X, cluster):
    """The estimate and the sandwich of a logistic regression."""
    y, n = data["y"].to_numpy(), data["n"].to_numpy()
    best = fsolve(lambda b: X.T @ (y - n * expit(X @ b)), np.zeros(X.shape[1]))
    p = expit(X @ best)
    bread = np.linalg.inv(X.T * (n * p * (1 - p)) @ X)
    scores = np.array([X[cluster == k].T @ (y - n * p)[cluster == k] for k in np.unique(cluster)])
    return best, bread @ scores.T @ scores @ bread


def test_with_binomial_weights_the_equations_are_logistic_regression():
    data = days(top=[7, 14, 30], level=1.5)
    X, start = np.column_stack([np.ones(180), data["arm"], data["wave"]]), np.array([0.5, 0.3, 0])
    p, n = expit(X @ start), data["n"].to_numpy()
    equations = Equations(X, n * p / (1 - p), np.zeros((180, 0)), np.full(60, 3), p)
    shift, errors, _ = equations.solve(data["y"].to_numpy() / (n * p))
    best, sandwich = logistic(data, X, data["id"])
    assert start + shift == pytest.approx(best, abs=1e-4)
    assert errors.T @ errors == pytest.approx(sandwich, rel=0.01)


@pytest.fixture(scope="module")
def binomial():
    return fitted(days(level=1.5, phi=(0.5, 0.5)), family="prem", out_of=30)


def test_a_binomial_fit_of_overdispersed_days_is_given_the_robust_odds_ratio(binomial):
    data = days(level=1.5, phi=(0.5, 0.5))
    best, sandwich = logistic(data, np.column_stack([np.ones(180), data["arm"]]), data.index)
    (found,) = findings(binomial)
    ends = best[1] + np.sqrt(sandwich[1, 1]) * np.array([0, -1.96, 1.96])
    assert found.robust == pytest.approx(ends, abs=0.02)
    assert any("too narrow" in each and "the odds ratio for" in each for each in binomial.warnings)
    (notice,) = misfits(binomial)
    assert 'dispersion="~ 1"' in notice


def test_a_spread_that_differs_by_arm_is_not_left_to_pass_for_an_effect():
    data = days(people=300, level=-1.5, effect=0, phi=(0.05, 1.5))
    options = {"family": "prem", "out_of": 30}
    (found,) = findings(fitted(data, dispersion="~ 1", **options))
    assert found.shifted
    assert found.fitted[2] < 0 < found.robust[2]
    mended = fitted(data, dispersion="~ arm", **options)
    assert not findings(mended)
    assert not misfits(mended)


def test_an_arm_that_reports_less_than_the_false_reports_draws_no_absurd_figure():
    data = days(people=100, level=1, effect=-9)
    data["y"] += (data.index % 20 == 0) * (data["arm"] == 0) * (30 - data["y"])
    data["y"] = data["y"].where(data["arm"] == 0, 0)
    prior = bd.priors.normal(false_reports={"Intercept": (-1, 0.01)})
    assert not findings(fitted(data, out_of=30, false_reports="~ 1", prior=prior))


def test_only_the_inexact_reports_are_false():
    parts = {"false_reports": "~ 1", "exact_reports": "~ 1", "recorded": "record"}
    fit = drawn_fit(days(), "y ~ arm", **parts)
    nu, pi = (fit.posterior[name].mean() for name in ("false_reports", "exact_reports"))
    expected = Expected(fit)
    assert expected.false == pytest.approx(np.exp(nu) * expit(-pi))
    assert expected.mean == pytest.approx(expected.true)


def test_estimates_are_not_checked_by_their_means():
    assert not findings(drawn_fit(days(), "y ~ arm", recall="estimate", recorded="record"))


def test_the_errors_share_is_of_the_variance_beyond_the_binomial():
    fit = drawn_fit(days(), "y ~ 1", out_of=30, dispersion="~ 1", spread=1e-6)
    a, psi, d = (fit.posterior[name].mean() for name in ("alpha", "psi", "dispersion"))
    rng, p, rate, phi = np.random.default_rng(1), expit(a), np.exp(psi), np.exp(d)

    def moments(z):
        alive = rng.binomial(z, 1 / (1 + rate))
        y = np.minimum(alive + rng.poisson(rng.gamma(alive, rate)), 30)
        means = (np.bincount(z, y) / np.bincount(z).clip(min=1))[z]
        return means.var(), (y - means).var()

    natural, error = moments(rng.binomial(30, rng.beta(p / phi, (1 - p) / phi, 200_000)))
    natural -= moments(rng.binomial(30, p, 200_000))[0]
    split = prior_share(fit)
    assert split.share == pytest.approx(error / (error + natural), abs=0.005)
    assert "beyond the binomial" in split.sentence


def test_a_fit_with_a_ceiling_is_compared_with_one_without(binomial):
    from scipy.stats import binom, poisson

    data = days(level=1.5, phi=(0.5, 0.5))
    fits = {"binomial": binomial, "poisson": fitted(data, family="prem")}
    with quietly():
        table = bd.compare(fits, progress=False)
    mean = data.groupby("arm")["y"].transform("mean")
    laws = {"binomial": binom(30, mean / 30), "poisson": poisson(mean)}
    for name, law in laws.items():
        elpd, used = table.loc[name, ["elpd", "effective_parameters"]]
        assert elpd + used / 2 == pytest.approx(law.logpmf(data["y"]).sum(), abs=used / 2)
    assert np.isfinite(table["log_bayes_factor"]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"out_of": 30},
        {"out_of": 30, "family": "prem"},
        {"exact_reports": "~ 1"},
        {"recall": "estimate"},
    ],
)
def test_the_hand_coded_sampler_refuses_each_part(options):
    own = {"Intercept": (0, 1)}
    with quietly():
        model = bd.Model(
            days(), "y ~ arm", prior=bd.priors.normal(psi=own, exact_reports=own), **options
        )
    with pytest.raises(bd.BdpremError, match="hand-coded sampler is for the paper's"):
        bd.sample(model, engine="gibbs")
