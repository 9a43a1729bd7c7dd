import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import REFERENCE, marginal_with_slopes, true_count_weights
from scipy import linalg, stats

from bdprem_stan import BdpremError
from bdprem_stan import distributions as d
from bdprem_stan.families.fast.products import PolyaAeppli


@pytest.mark.parametrize("name", ["marginal_logpmf", "bd_logpmf"])
def test_reference_values(name):
    for case in REFERENCE[name]:
        arguments = {key: value for key, value in case.items() if key != "value"}
        assert getattr(d, name)(**arguments) == pytest.approx(case["value"], abs=1e-9)


def test_reference_true_count():
    (case,) = REFERENCE["true_count"]
    mean, variance = d.true_count_moments(case["y"], case["mean"], case["rate"])
    assert mean == pytest.approx(case["posterior_mean"], abs=1e-9)
    assert np.sqrt(variance) == pytest.approx(case["posterior_sd"], abs=1e-9)


@pytest.mark.parametrize("rate", [0.05, 1.0, 2.5])
def test_birth_death_is_the_exponential_of_its_generator(rate):
    k = np.arange(250)
    generator = rate * (np.diag(k[:-1], 1) + np.diag(k[1:], -1) - np.diag(2 * k))
    expected = linalg.expm(generator)[:12, :30]
    assert np.exp(d.bd_logpmf(k[:30], k[:12, None], rate)) == pytest.approx(expected, abs=1e-11)


@given(st.integers(0, 600), st.floats(-8, 8), st.floats(-30, 30))
def test_sum_and_product_forms_match_multiple_precision(y, log_mean, log_rate):
    expected = pytest.approx(marginal_with_slopes(y, log_mean, log_rate)[0], abs=1e-9, rel=1e-12)
    assert d.marginal_logpmf(y, np.exp(log_mean), np.exp(log_rate)) == expected
    product = PolyaAeppli(np.array([y]))
    assert product({"mean": np.array([log_mean]), "reporting": np.array([log_rate])})[0] == expected


@given(st.integers(0, 60), st.floats(0.05, 50), st.floats(0.01, 20))
def test_true_count_is_the_normalized_joint(y, mean, rate):
    weights = true_count_weights(y, mean, rate)
    found = np.exp(d.true_count_logpmf(np.arange(weights.size), y, mean, rate))
    assert found == pytest.approx(weights / weights.sum(), abs=1e-10)


def test_boundaries():
    assert d.bd_logpmf([0, 1, 3, 3], [0, 0, 3, 4], [2, 2, 0, 0]).tolist() == [
        0,
        -np.inf,
        0,
        -np.inf,
    ]
    assert d.marginal_logpmf([0, 2], 0, 1).tolist() == [0, -np.inf]
    assert d.marginal_logpmf(4, 2.5, 0) == pytest.approx(stats.poisson.logpmf(4, 2.5))
    assert d.marginal_logpmf(np.zeros((0, 3)), 1, 1).shape == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((1.5, 1, 1), "y must be whole"),
        ((1, -1, 1), "mean cannot be negative"),
        ((1, 1, np.nan), "rate must be finite"),
        (("a", 1, 1), "y must be a number"),
        (([1, 2], [1, 2, 3], 1), "do not broadcast"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(BdpremError, match=message):
        d.marginal_logpmf(*arguments)
