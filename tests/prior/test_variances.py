import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from bdprem_stan import BdpremError, priors
from bdprem_stan.prior.variances import HalfT, InverseWishart, variance_from_record

SCALE = np.array([[2.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 3.0]])
POSITIVE = st.floats(0.05, 20)


@given(POSITIVE, POSITIVE, POSITIVE)
def test_inverse_gamma_has_scipys_density(a, b, D):
    ours = priors.inverse_gamma(a, b).logpdf(np.array([[D]]))
    assert ours == pytest.approx(stats.invgamma(a, scale=b).logpdf(D), abs=1e-9)


def test_inverse_wishart_has_scipys_density_and_moments():
    ours, theirs = priors.inverse_wishart(9, SCALE), stats.invwishart(9, SCALE)
    D = theirs.rvs(5, random_state=1)
    np.testing.assert_allclose(ours.logpdf(D), theirs.logpdf(D.transpose(1, 2, 0)))
    np.testing.assert_allclose(ours.moments(), [theirs.mean(), np.sqrt(theirs.var())])


def test_inverse_wishart_draws_are_scipys_in_distribution():
    ours = priors.inverse_wishart(4.5, SCALE).sample(5000, np.random.default_rng(1))
    theirs = stats.invwishart(4.5, SCALE).rvs(5000, random_state=2)
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert stats.ks_2samp(ours[:, i, j], theirs[:, i, j]).pvalue > 1e-3


def test_moments_that_do_not_exist_are_infinite():
    assert np.ravel(priors.inverse_gamma(3, 2).moments()).tolist() == [1, 1]
    assert np.ravel(priors.inverse_gamma(2, 2).moments()).tolist() == [2, np.inf]
    assert np.ravel(priors.inverse_gamma(1, 2).moments()).tolist() == [np.inf, np.inf]
    assert np.ravel(priors.half_t(3, 2).moments()).tolist() == [12, np.inf]


@given(POSITIVE, POSITIVE, POSITIVE)
def test_a_half_t_on_the_sd_is_an_F_on_the_variance(df, scale, D):
    ours = priors.half_t(df, scale).logpdf(np.array([[D]]))
    assert ours == pytest.approx(stats.f(1, df, scale=scale**2).logpdf(D), abs=1e-9)


def test_integrating_out_the_covariance_leaves_the_half_ts():
    prior, a, b = priors.half_t(4, [1, 2], eta=1.5), 0.7, 3.0
    edge = np.sqrt(a * b)
    total = integrate.quad(lambda c: np.exp(prior.logpdf(np.array([[a, c], [c, b]]))), -edge, edge)
    assert total[0] == pytest.approx(stats.f(1, 4).pdf(a) * stats.f(1, 4, scale=4).pdf(b))


def test_half_t_density_is_normalized_and_is_that_of_its_draws():
    prior = HalfT(3, np.array([1, 0.7, 1.2]), 1.5, np.array([0.4, -0.3]))
    other = stats.wishart(6, np.eye(3) / 6)
    D = prior.sample(20_000, np.random.default_rng(1))
    weights = np.exp(other.logpdf(D.transpose(1, 2, 0)) - prior.logpdf(D))
    error = weights.std() / np.sqrt(len(D))
    assert abs(weights.mean() - 1) < 4 * error < 0.25


def test_half_t_draws_have_lkj_correlations():
    D = priors.half_t(3, [1, 2, 3], eta=2).sample(5000, np.random.default_rng(1))
    assert stats.kstest(D[:, 2, 2], stats.f(1, 3, scale=9).cdf).pvalue > 1e-3
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        correlation = D[:, i, j] / np.sqrt(D[:, i, i] * D[:, j, j])
        assert stats.kstest(correlation, stats.beta(2.5, 2.5, -1, 2).cdf).pvalue > 1e-3


def test_half_t_moments_are_those_of_its_draws():
    prior = HalfT(30, np.array([1, 0.5, 2]), 2, np.array([1.5, -0.5]))
    D = prior.sample(200_000, np.random.default_rng(1))
    mean, sd = prior.moments()
    assert (np.abs(D.mean(axis=0) - mean) < 4 * sd / np.sqrt(len(D))).all()
    np.testing.assert_allclose(D.std(axis=0), sd, rtol=0.02)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "prior",
    [
        priors.inverse_gamma(0.001, 0.001),
        priors.inverse_wishart(2.001, SCALE),
        priors.half_t(0.01, [1, 1], eta=0.001),
    ],
)
def test_wild_priors_print_and_give_finite_draws(prior):
    assert np.isfinite(prior.sample(1000, np.random.default_rng(1))).all()
    assert "nan" not in repr(prior)
    assert variance_from_record(prior.to_record()) == prior


def test_variances_print_in_words():
    low, high = np.sqrt(stats.invgamma(3, scale=2).interval(0.95))
    assert f"inverse-gamma(3, 2), so the SD is 95% in {low:.3g} to {high:.3g}" in repr(
        InverseWishart(6, 4)
    )
    assert repr(priors.half_t()).endswith("95% below 3.18")


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (priors.inverse_gamma, (0, 1), "inverse-gamma's a must be positive"),
        (priors.inverse_gamma, (1, "2"), "inverse-gamma's b"),
        (priors.inverse_wishart, (2, SCALE), "df above 2"),
        (priors.inverse_wishart, (5, [[1, 2], [2, 1]]), "positive definite"),
        (priors.inverse_wishart, (5, [[1, 0.5], [0, 1]]), "symmetric"),
        (priors.inverse_wishart, (5, [1, 2]), "shape"),
        (priors.inverse_wishart, (5, []), "scale"),
        (priors.half_t, (3, [1, -1]), "scale must be positive"),
        (priors.half_t, (3, []), "scale"),
        (priors.half_t, (np.inf, 1), "df"),
    ],
)
def test_bad_numbers_are_refused(build, arguments, message):
    with pytest.raises(BdpremError, match=message):
        build(*arguments)
