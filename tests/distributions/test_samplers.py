import numpy as np
import pytest
from oracles import bd_pmf, true_count_weights
from scipy import stats

from bdprem_stan import distributions as d

DRAWS = 100_000


def assert_drawn_from(draws, pmf):
    expected = DRAWS * pmf / pmf.sum()
    observed = np.bincount(draws, minlength=pmf.size)[: pmf.size]
    common = expected > 10
    statistic = np.sum((observed - expected)[common] ** 2 / expected[common])
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4
    assert abs(observed[common].sum() - expected[common].sum()) < 60


@pytest.mark.parametrize(("z", "rate"), [(2, 7), (15, 0.5), (50, 3)])
def test_reports_given_the_truth(z, rate):
    pmf = np.array([bd_pmf(y, z, rate) for y in range(300)])
    assert_drawn_from(d.bd_sample(np.full(DRAWS, z), rate, seed=1), pmf)


@pytest.mark.parametrize(
    ("y", "mean", "rate"),
    [
        (0, 9, 2),
        (1, 3, 1),
        (2, 1, 0.5),
        (6, 5, 0.02),
        (40, 18, 11.3),
        (300, 200, 0.4),
        (9, 0.1, 30),
    ],
)
def test_truth_given_the_report(y, mean, rate):
    draws = d.true_count_sample(np.full(DRAWS, y), mean, rate, seed=2)
    assert_drawn_from(draws, true_count_weights(y, mean, rate))


def test_extreme_rates_leave_the_report_or_one_survivor():
    assert (d.true_count_sample([5, 100_000], 3.0, [0, 1e-30], seed=1) == [5, 100_000]).all()
    assert d.true_count_sample(100_000, 1e-9, 1e13, seed=1) == 1


def test_moments_of_section_2_3():
    rng = np.random.default_rng(3)
    effect = rng.normal(0, 0.5, 400_000)
    first, second = d.marginal_sample([[2], [3]] * np.exp(effect), 1.5, seed=rng)
    nu = d.population_mean([2, 3], 0.25)
    assert first.mean() == pytest.approx(nu[0], rel=0.01)
    assert first.var() == pytest.approx(d.reported_variance(nu[0], 1.5, 0.25), rel=0.02)
    assert np.cov(first, second)[0, 1] == pytest.approx(d.reported_covariance(*nu, 0.25), rel=0.05)
