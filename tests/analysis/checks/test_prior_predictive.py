import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bdprem_stan import BdpremError, BdpremWarning, Model, datasets, prior_predictive, priors

DATA = datasets.epilepsy()[:80].assign(weeks=2)
FORMULA = "y ~ V4 + offset(log(weeks)) + (1 | subject)"
TIGHT = priors.normal(
    {"Intercept": (1, 0.3), "V4": (0, 1e-6)},
    {"Intercept": (np.log(1.5), 1e-6)},
    D_beta=priors.inverse_gamma(1e6, 0.2e6),
)


def assert_mean(values, expected):
    """Draws are independent, and the rows within one are not."""
    each = values.mean(axis=1)
    assert abs(each.mean() - expected) < 4 * stats.sem(each) < 0.2 * expected


@pytest.mark.parametrize(("family", "rate"), [("bdprem", 1.5), ("negbin", 1.5), ("prem", 0)])
def test_counts_have_the_models_moments(family, rate):
    drawn = prior_predictive(Model(DATA, FORMULA, family=family, prior=TIGHT), seed=1)
    mu, Y, Z = (
        stats.lognorm(np.sqrt(0.3**2 + 0.2), scale=2 * np.e),
        drawn.reported,
        drawn.true_counts,
    )
    assert Y.shape == Z.shape == (1000, 80)
    assert_mean(Y, mu.mean())
    assert_mean(Y[:, 0::4] * Y[:, 1::4], mu.moment(2))
    assert_mean((Y[:, 0::4] - Y[:, 1::4]) ** 2 / 2, mu.mean() * (1 + 2 * rate))
    if family == "bdprem":
        assert_mean((Y - Z) ** 2, 2 * rate * mu.mean())
    else:
        assert (Y == Z).all()


def test_a_random_rate_adds_its_variance():
    prior = TIGHT | priors.normal(D_epsilon=priors.inverse_gamma(1e6, 1e6))
    drawn = prior_predictive(Model(DATA, FORMULA, reporting="~ (1 | subject)", prior=prior), seed=1)
    assert_mean((drawn.reported - drawn.true_counts) ** 2, 3 * np.exp(0.5) * 2 * np.exp(1.145))


def test_the_seed_decides_and_the_counts_do_not():
    one, two = (Model(data, FORMULA) for data in (DATA, DATA.assign(y=DATA["y"] + 1)))
    a, b, c = (
        prior_predictive(m, draws=5, seed=s).reported for m, s in [(one, 1), (two, 1), (one, 2)]
    )
    assert (a == b).all()
    assert (a != c).any()


def test_the_summary_sets_the_data_beside_the_prior():
    drawn = prior_predictive(Model(DATA, FORMULA, prior=TIGHT), draws=101, seed=1)
    row = drawn.summary().loc["reported: largest count"]
    assert (row["median"], row["observed"]) == (
        np.median(drawn.reported.max(axis=1)),
        DATA["y"].max(),
    )
    assert "true: share of zeros" in repr(drawn)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("family", ["bdprem", "negbin", "prem"])
def test_a_wild_prior_is_survived(family):
    wild = {"Intercept": (0, 1000)}
    prior = priors.normal(wild, wild, D_beta=priors.inverse_wishart(1.002, np.eye(2) / 1000))
    model = Model(DATA, "y ~ period + (1 + period | subject)", family=family, prior=prior)
    with pytest.warns(BdpremWarning, match="absurd counts"):
        drawn = prior_predictive(model, draws=200, seed=1)
    assert drawn.reported.min() == 0
    assert np.isfinite(drawn.summary()[["median", "lower", "upper"]]).all(axis=None)
    assert "held at 1e+09" in repr(drawn)


def test_exact_cases_are_drawn_from_too():
    model = Model(DATA, "y ~ 1", family="prem")
    prior = priors.from_cases(model, pd.DataFrame({"Z": [4, 6]}), exact=True)
    drawn = prior_predictive(model.with_prior(prior), seed=1, engine="stanli", cores=1)
    assert_mean(drawn.reported, 5)  # the mean is Gamma(10, 2)


@pytest.mark.parametrize("options", [{"draws": 0}, {"draws": 10**9}, {"seed": -1}, {"drows": 5}])
def test_bad_options(options):
    with pytest.raises(BdpremError, match=next(iter(options))):
        prior_predictive(Model(DATA, FORMULA), **options)
